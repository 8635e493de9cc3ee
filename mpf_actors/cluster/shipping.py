"""Pickles a job so that it loads on nodes that do not have the user's files."""

import io
import marshal
import sys
import threading
from types import CodeType
from typing import Any

import cloudpickle

from mpf_actors.errors import ModelError
from mpf_actors.model.blame import is_users

_REGISTRY = threading.Lock()  # cloudpickle has one for the process


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle drops the names of source files, which an error needs to show the user's line."""
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def shipped(value: Any) -> bytes:
    """Code from the user's own modules travels by value; installed packages go by name."""
    with _REGISTRY:
        return _by_value(value)


def _by_value(value: Any) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name == getattr(module, "__name__", None) and name not in registered and _is_users_source(module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        with io.BytesIO() as file:
            _Pickler(file).dump(value)
            return file.getvalue()
    except Exception as error:
        raise ModelError(f"the model cannot be sent to Ray's actors, as it cannot be pickled: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users_source(module: Any) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(file, str) and file.endswith(".py") and is_users(file)

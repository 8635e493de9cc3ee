"""Pickles a job so that it loads on nodes that do not have the user's files."""

import sys
from typing import Any

import cloudpickle

from mpf_actors.errors import ModelError
from mpf_actors.model.blame import is_users


def shipped(value: Any) -> bytes:
    """Code from the user's own modules travels by value; installed packages go by name."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name == getattr(module, "__name__", None) and name not in registered and _is_users_source(module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise ModelError(f"the model cannot be sent to Ray's actors, as it cannot be pickled: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users_source(module: Any) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(file, str) and file.endswith(".py") and is_users(file)

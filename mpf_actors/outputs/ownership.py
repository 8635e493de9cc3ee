"""Tells the files that mpf wrote from a user's own files of the same names.

It goes by what the files hold, so it needs no list of them, and knows folders of any release and of killed runs.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mpf_actors.outputs.covariances import spread_columns
from mpf_actors.outputs.text import line

_SPREADS = ("covariances", "quantiles")
_OF_THE_STATE = ("estimates", "std", "ess", "true_state", "forecast", "forecast_std", "smoothed", "smoothed_std")
MATRICES = (*_OF_THE_STATE, "sensor_log_likelihood", *_SPREADS)
_OPENINGS = {
    "steps.csv": "step,time,filters,",
    "signals.csv": "step,first,second,figure,value",
    "traffic.csv": "step,sender,receiver,purpose,",
    "node_load.csv": "node,x,y,sent_bytes,",
}
#: The files to which each step adds.
GROWING = (*(f"{name}.csv" for name in MATRICES), *_OPENINGS, *(f"{name}.npy" for name in MATRICES))
CHECKPOINTS = f"checkpoints/{'[0-9]' * 12}.msgpack"
#: In the order of their removal. A file goes before those that vouch for it, in case the removal is cut short.
RUN_FILES = (
    *GROWING,
    CHECKPOINTS,
    f"checkpoints/.{'[0-9]' * 12}.msgpack.partial",
    "summary.json",
    "report.html",
    "events.jsonl",
    "received.csv",
    "scenario.toml",
    "layout.json",
)
FIT_FILES = ("report.html", "received.csv", "scenario.toml", "fit.json")
_SIMULATED = ("observations.csv", "truth.csv")
_FIRST_WRITTEN = {"scenario.toml", "received.csv"}
_OPENING = 2**16  # characters


def foreign(folder: Path, paths: Iterable[Path]) -> list[Path]:
    """Those of a folder's files that mpf did not write there."""
    layout = _layout(folder)
    is_run, is_comparison = bool(layout) or _is_begun(folder), _is_comparison(folder)
    is_fit = bool(re.match(r'{\n  "format": \d+,\n  "status": ', _text(folder / "fit.json")))

    def is_ours(path: Path) -> bool:
        if path.name in _SIMULATED:
            return _is_simulation(folder)
        if path.name == "comparison.csv":
            return is_comparison
        if path.name == "fit.json":
            return is_fit
        is_studied = (is_comparison and path.name == "report.html") or (is_fit and path.name in FIT_FILES)
        return (is_run or is_studied) and _is_result(path, layout)

    return [path for path in paths if not (path.is_file() and is_ours(path))]


def _is_result(path: Path, layout: dict[str, Any]) -> bool:
    match path.name:
        case "layout.json":
            return bool(layout) or _opens_with(path, '{"format": ')
        case "report.html":
            return " · mpf-actors</title>" in _text(path)
        case "scenario.toml":
            return _is_full_scenario(path)
        case "received.csv":
            scenario = path.with_name("scenario.toml")
            return not scenario.exists() or bool(re.search(r"\nfile = .*received\.csv", _text(scenario, -1)))
        case "summary.json":
            return _opens_with(path, '{\n  "format": ')
        case name if name in _OPENINGS:
            return _opens_with(path, _OPENINGS[name])
        case _ if path.stem in _SPREADS and not _keeps(path.stem, layout):
            return False
        case _ if path.stem == "sensor_log_likelihood" and not layout.get("likelihood_by_sensor"):
            return False
        case "sensor_log_likelihood.csv":
            return _opens_with(path, "time,")
        case _ if path.suffix == ".npy":  # a run writes its matrices in one form only
            return bool(layout) and not path.with_name("estimates.csv").exists()
        case _ if path.suffix == ".csv":
            names = layout.get("component_names" if path.stem == "ess" else "state_names", [])
            if names and path.stem in _SPREADS:
                names = spread_columns(names, np.diff(layout["starts"]), layout["quantile_levels"])[path.stem]
            return _opens_with(path, line(["time", *names]).removesuffix("\n"))
    return True  # checkpoints and events are ours even when damaged


def _keeps(spread: str, layout: dict[str, Any]) -> bool:
    if spread == "quantiles":
        return bool(layout.get("quantile_levels"))
    return any(size > 1 for size, _ in layout.get("size_runs", ()))


def _layout(folder: Path) -> dict[str, Any]:
    with suppress(ValueError):
        layout = json.loads(_text(folder / "layout.json", -1))
        if isinstance(layout, dict) and layout.keys() >= {"format", "model", "dimension", "components"}:
            return layout
    return {}


def _is_comparison(folder: Path) -> bool:
    return _text(folder / "comparison.csv").startswith("variant,baseline,")


def _is_begun(folder: Path) -> bool:
    """Whether a run was killed here before it had a layout. A user's copy of its scenario has other company."""
    names = {path.name for path in folder.iterdir()}
    return _is_full_scenario(folder / "scenario.toml") and ("events.jsonl" in names or names <= _FIRST_WRITTEN)


def _is_full_scenario(path: Path) -> bool:
    """A run spells out every default, as no one does by hand."""
    text = _text(path, -1)
    return all(
        f"\n{key} = " in f"\n{text}" for key in ("format", "calibration", "test_every", "ospa_cutoff", "retries")
    )


def _is_simulation(folder: Path) -> bool:
    """Two tables that begin at the same time, with numbers as only a simulation has them: whole, or with all digits."""
    if not all((folder / name).is_file() for name in _SIMULATED):
        return False
    times, cells = set(), []
    for name in _SIMULATED:
        if not _opens_with(folder / name, "time,"):
            return False
        with (folder / name).open(encoding="utf-8", errors="replace") as file:
            file.readline()
            time, *numbers = file.readline().split(",")
        if numbers and numbers[-1].endswith("\n"):  # a killed simulation may not have come so far
            times.add(time)
            cells += [number.strip() for number in numbers]
        elif (folder / name).stat().st_size and not time:  # a header alone is never flushed
            return False
    try:
        is_spelt = all(f"{float(time):.12g}" == time for time in times)
        is_spelt &= all(repr(float(cell)) == cell for cell in cells if cell)
    except ValueError:
        return False
    is_drawn = any(len(cell) > 15 for cell in cells) or all(cell.endswith(".0") for cell in cells)
    return len(times) <= 1 and is_spelt and is_drawn


def _opens_with(path: Path, opening: str) -> bool:
    """Or has as much of it as a kill or a loss of power left."""
    return opening.startswith(_text(path, len(opening)).rstrip("\0"))


def _text(path: Path, length: int = _OPENING) -> str:
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        return file.read(length)

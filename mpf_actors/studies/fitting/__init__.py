"""Estimates a model's parameters by maximum likelihood."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpf_actors.api.functions import warn
from mpf_actors.cluster.interrupts import uninterrupted
from mpf_actors.errors import InputError
from mpf_actors.inputs.loading import source_of
from mpf_actors.inputs.scenarios.describing import Described, scenario_of, with_files
from mpf_actors.inputs.scenarios.scenario import Scenario
from mpf_actors.outputs.disk import claim, replaceable, write_whole
from mpf_actors.outputs.fit import Fit
from mpf_actors.outputs.ownership import FIT_FILES
from mpf_actors.outputs.received import keep_series
from mpf_actors.parameters import Count, checked
from mpf_actors.studies.fitting.effort import Effort
from mpf_actors.studies.fitting.likelihood import Likelihood
from mpf_actors.studies.fitting.stages import Fitting
from mpf_actors.studies.fitting.unknowns import Unknowns, Wanted
from mpf_actors.studies.trials import mapper_for
from mpf_actors.tables import Series

_OPTIONS = {"starts": Count, "passes": Count, "first": Count | None}
_SIMULATED = "no readings were given, so the model is fitted to its own simulation. Give a file with --observations."
_INTERRUPTED = "the fit was interrupted, and these are its best values so far. To go on, fit again from them."


def fit(
    scenario: Described,
    readings: Any = None,
    /,
    estimate: Wanted = (),
    *,
    profile: str | Sequence[str] = (),
    starts: int = 1,
    passes: int = 40,
    first: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **settings: Any,
) -> Fit:
    """Find the values of some of a model's parameters under which the readings are most likely.

    `scenario` and `readings` are as in `run`. `estimate` maps names to bounds: `{"coupling": (0, 1)}`. The fit starts
    from the model's values, and estimates an array entry by entry. `profile` names those to profile the likelihood
    over, such as `"coupling"` or `"contacts[3]"`. Each of `starts` searches takes at most `passes` through the
    readings, or through their `first` so many steps. The later stages take more. With `backend="ray"` or an
    `address`, passes are spread over Ray. Ctrl-C returns the best values so far.
    """
    options = checked({"starts": starts, "passes": passes, "first": first}, _OPTIONS, "")
    readings, settings = with_files(readings, settings)
    given = scenario_of(scenario, settings)
    unknowns = Unknowns(given.model, estimate)
    profiled = [unknowns.index(label) for label in ([profile] if isinstance(profile, str) else profile)]
    if readings is None and given.observations.is_stream:
        raise InputError("observations.file: a fit reads its observations many times, so it needs a file")
    source, mapper = source_of(given, readings), mapper_for(given.runtime)
    likelihood = Likelihood.of(given, unknowns, source, options["first"])
    if out is not None:
        replaceable(Path(out), overwrite, FIT_FILES, given.inputs())
    for message in [*source.warnings, *[_SIMULATED] * (source.calibration is None)]:
        warn({"event": "warning", "message": message})

    fitting = Fitting(likelihood, Effort(mapper, progress, options["starts"] * options["passes"]))
    try:
        with ExitStack() as stack:
            if mapper is not map:
                from mpf_actors.cluster.ray_connection import connected

                stack.enter_context(connected(given.runtime))
            fitting.carry_out(options["starts"], options["passes"], profiled, side_by_side=mapper is not map)
    except KeyboardInterrupt:
        fitting.warnings["interrupted"] = _INTERRUPTED
    with uninterrupted():
        found = fitting.result("interrupted" in fitting.warnings)
        if out is not None:
            claim(Path(out), overwrite, FIT_FILES, given.inputs())  # only now, so that a failure costs no earlier fit
            _write(found, given, None if readings is None else source.table, Path(out))
    for message in found.warnings.values():
        warn({"event": "warning", "message": message})
    return found


def _write(found: Fit, scenario: Scenario, table: Series | None, out: Path) -> None:
    """`table` is the readings, if they came from memory and the fitted scenario would otherwise have none."""
    from mpf_actors.report import write_fit_report

    write_whole(out / "fit.json", found.to_json())
    settings = scenario.observations if table is None else keep_series(table, scenario.observations, out)
    write_whole(out / "scenario.toml", replace(scenario, model=found.model, observations=settings).to_toml())
    write_fit_report(found, out / "report.html")

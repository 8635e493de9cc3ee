"""The commands and their options."""

import os
import time
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mpf_actors.surroundings import SAFE_PATH

app = typer.Typer(
    help="Multiple particle filtering on Ray: one filter per subspace, with every byte counted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Scenario = Annotated[Path, Argument(help="A scenario: a TOML file.", metavar="SCENARIO")]
Observations = Annotated[
    str | None, Option(metavar="FILE", help='A table, a folder, a quoted pattern, or "-" for standard input.')
]
Backend = Annotated[str | None, Option(metavar="ray|local", help="Ray actors, or this process.")]
Address = Annotated[
    str | None, Option(metavar="HOST:PORT", help='An existing Ray cluster, or "auto" inside a Ray job.')
]
Actors = Annotated[str | None, Option(metavar="auto|per-filter|N", help="How many actors share the filters.")]
Seed = Annotated[int | None, Option(help="Replaces the scenario's seed.")]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Replaces any key; may be repeated.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for results. By default a new one under runs/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results that are already in the folder.")]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"mpf-actors {version('mpf-actors')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    example: Annotated[str, Argument(help="A shipped example, such as ring or crossing_targets.")] = "scenario",
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path(),
) -> None:
    """Write a commented scenario, or an example, and a model template."""
    from mpf_actors.cli.preparing import write_example

    write_example(example, out)


@app.command()
def check(
    scenario: Scenario,
    observations: Observations = None,
    settings: Set = None,
    rehearsal: Annotated[
        bool, typer.Option(help="Also filter the model's own simulation, to test the error bars.")
    ] = True,
) -> None:
    """Validate a scenario and its data, test its model, and try its error bars on a simulation."""
    from mpf_actors.cli.preparing import check_scenario

    check_scenario(scenario, _keys(settings, observations) | {"rehearse": rehearsal})


@app.command()
def run(
    scenario: Scenario,
    observations: Observations = None,
    backend: Backend = None,
    address: Address = None,
    actors: Actors = None,
    seed: Seed = None,
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Filter a file of readings, or a simulation, on an embedded Ray or a cluster."""
    from mpf_actors.cli.running import run_scenario

    keys = _keys(settings, observations, seed=seed, backend=backend, address=address, actors=actors)
    run_scenario(scenario, keys, out or _new_folder(scenario.stem), overwrite)


@app.command()
def resume(
    folder: Annotated[Path, Argument(help="The folder of a run that did not finish.", metavar="DIR")],
    observations: Annotated[str | None, Option(metavar="-", help="Go on with a stream from standard input.")] = None,
    backend: Backend = None,
    address: Address = None,
    actors: Actors = None,
) -> None:
    """Continue a run from its last checkpoint.

    This runs the model code that the folder's scenario.toml names, so resume only a folder that you trust.
    """
    from mpf_actors.cli.running import resume_folder

    resume_folder(folder, _keys(None, None, backend=backend, address=address, actors=actors), observations)


@app.command()
def simulate(
    scenario: Scenario,
    observations: Annotated[
        str | None, Option(metavar="FILE", help="A table that gives the steps their times and inputs.")
    ] = None,
    seed: Seed = None,
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Write observations.csv and truth.csv, drawn from a scenario's model."""
    from mpf_actors.cli.running import simulate_scenario

    keys = _keys(settings, observations, seed=seed)
    simulate_scenario(scenario, keys, out or _new_folder(f"{scenario.stem}-data"), overwrite, bool(observations))


@app.command()
def compare(
    scenario: Scenario,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B,C", help="Values to try; may be repeated.")] = None,
    runs: Annotated[int, Option(help="Runs of each variant.")] = 20,
    budget: Annotated[
        float | None,
        Option(
            metavar="ERROR", help="Name the cheapest variant within this error: with a truth, the mean squared one."
        ),
    ] = None,
    error_at: Annotated[
        str, Option(metavar="filters|sink", help="Judge by the filters' own view, or by what reaches the sink.")
    ] = "filters",
    rank_by: Annotated[str, Option(metavar="bytes|joules|lifetime", help="What makes a variant cheapest.")] = "bytes",
    baselines: Annotated[bool, Option(help="Add no exchange, the filters at the sink, and one central filter.")] = True,
    observations: Observations = None,
    backend: Backend = None,
    address: Address = None,
    seed: Seed = None,
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare variants of a scenario by error, bytes and energy, in this process or spread over Ray."""
    from mpf_actors.cli.studying import compare_variants

    keys = _keys(settings, observations, seed=seed, backend=backend, address=address)
    compare_variants(
        scenario,
        vary or [],
        runs,
        keys | {"budget": budget, "error_at": error_at, "rank_by": rank_by, "baselines": baselines},
        out or _new_folder(f"{scenario.stem}-comparison"),
        overwrite,
    )


@app.command()
def fit(
    scenario: Scenario,
    estimate: Annotated[
        list[str],
        Option(metavar="NAME=LOW:HIGH", help="A parameter and its bounds, as in noise=0:inf; may be repeated."),
    ],
    profile: Annotated[
        list[str] | None, Option(metavar="NAME", help="Profile the likelihood over a parameter; may be repeated.")
    ] = None,
    starts: Annotated[int, Option(help="Searches, each from another start.")] = 1,
    passes: Annotated[int, Option(help="The most passes through the readings that a search takes.")] = 40,
    first: Annotated[int | None, Option(metavar="STEPS", help="Fit to only so many steps.")] = None,
    observations: Observations = None,
    backend: Backend = None,
    address: Address = None,
    seed: Seed = None,
    settings: Set = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a model's parameters by maximum likelihood, in this process or spread over Ray."""
    from mpf_actors.cli.fitting import fit_scenario

    keys = _keys(settings, observations, seed=seed, backend=backend, address=address)
    options = {"profile": profile or (), "starts": starts, "passes": passes, "first": first, "overwrite": overwrite}
    fit_scenario(scenario, estimate, keys | options, out or _new_folder(f"{scenario.stem}-fit"))


@app.command()
def reproduce(
    name: Annotated[str | None, Argument(help="An experiment. Without one, they are listed.")] = None,
    runs: Annotated[int | None, Option(min=1, help="Monte Carlo runs.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for plots. By default a new one under runs/.")
    ] = None,
) -> None:
    """Run a published experiment, and print it beside the published figures."""
    from mpf_actors.cli.studying import list_experiments, reproduce_experiment

    if name is None:
        list_experiments()
    else:
        os.environ.update(SAFE_PATH)  # for the processes that share the runs
        reproduce_experiment(name, runs, out or _new_folder(name))


def _keys(
    settings: list[str] | None, observations: str | None, actors: str | None = None, **flags: Any
) -> dict[str, Any]:
    from mpf_actors.inputs.scenarios.document import parse_setting, parse_value
    from mpf_actors.inputs.scenarios.scenario import TOP_KEYS
    from mpf_actors.parameters import refuse_unknown

    keys = {key: parse_value(value) for key, value in map(parse_setting, settings or [])}
    refuse_unknown((key.partition(".")[0] for key in keys), TOP_KEYS, "")
    flags |= {"observations.file": observations, "actors": actors and parse_value(actors)}
    return keys | {key: value for key, value in flags.items() if value is not None}


def _new_folder(stem: str) -> Path:
    first = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("runs", f"{first}-{number}" if number > 1 else first) for number in count(1))
    return next(name for name in names if not name.exists())

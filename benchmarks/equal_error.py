"""Time to equal error on one core: beside JAX, `particles` and Stone Soup, and beside DAPPER on Lorenz-96.

Usage: python benchmarks/equal_error.py [ring] [targets] [lorenz96] [--peers NAME ...] [--plot FILE]
"""

import one_core  # noqa: F401, I001

import argparse
import warnings

import numpy as np
from matplotlib.figure import Figure
from peers import run_peer
from peers.timing import timed

import mpf_actors as mpf
from mpf_actors.catalogue.signal_strength import SignalStrength
from mpf_actors.studies.papers import lorenz96
from mpf_actors.studies.papers.targets import close_passes

Curve = list[tuple[int, float, float]]  # particles, seconds a run, error
PEER_PARTICLES = (1000, 10_000, 100_000)
BLOCK_PARTICLES = (5, 20, 50, 120, 1000)
PEERS = ("jax", "particles", "stonesoup", "dapper")
SETTINGS = {"jax": {"noise": "float32"}}  # its quickest form, with the same error
COLOURS = {"mpf-actors": "C0", "particles": "C1", "stonesoup": "C2", "jax": "C3"}


def ours(scenario: dict, data: list[mpf.Series], **settings: object) -> dict:
    mpf.run(scenario, data[0].values[:5], **settings)
    runs = [timed(mpf.run, scenario, series.values, seed=seed, **settings) for seed, series in enumerate(data)]
    return {"means": [result.mean for _, result in runs], "seconds": [seconds for seconds, _ in runs]}


def curves(scenario: dict, runs: int, arrays: dict, error: object, own: dict, counts: dict) -> dict[str, Curve]:
    data = [mpf.simulate(scenario, seed=seed) for seed in range(1, runs + 1)]
    arrays, truth = (
        arrays | {"readings": np.array([series.values for series in data])},
        np.array([series.truth for series in data]),
    )
    found: dict[str, Curve] = {}
    for name, sweep in counts.items():
        for count in sweep:
            if name == "mpf-actors":
                done = ours(scenario, data, filter=own | {"particles": count})
            else:
                done = run_peer(name, arrays, particles=count, **SETTINGS.get(name, {}))
            found.setdefault(name, []).append((count, np.mean(done["seconds"]), error(np.array(done["means"]) - truth)))
            compiling = f"   compiled in {done['compile_seconds']:.1f} s" if "compile_seconds" in done else ""
            line = "  {:<11}{:>8,} particles {:9.4f} s   error {:.3f}".format(name, *found[name][-1])
            print(line + compiling, flush=True)
    for peer in list(found)[1:]:
        (at_each_error if peer == "jax" else at_its_best)(peer, found[peer], found["mpf-actors"])
    return found


def time_to(error: float, curve: Curve) -> float | None:
    return min((seconds for _, seconds, reached in curve if reached <= error), default=None)


def at_its_best(peer: str, curve: Curve, own: Curve) -> None:
    _, theirs, best = min(curve, key=lambda point: point[2])
    equal = time_to(best, own)
    verdict = f"we take {equal:.3f} s, {theirs / equal:.0f} times less" if equal else "we never reach it"
    print(f"  {peer} is at best {best:.3f}, in {theirs:.2f} s; {verdict}")


def at_each_error(peer: str, curve: Curve, own: Curve) -> None:
    """Two block filters level off at the same error, so they are compared on the way there."""
    level = max(min(error for _, _, error in each) for each in (curve, own))
    for share in (0.2, 0.05, 0.01):
        error = level * (1 + share)
        theirs, equal = time_to(error, curve), time_to(error, own)
        print(
            f"  to {error:.3f}, {share:.0%} above the best that both reach: we take {equal:.4f} s, "
            f"and {peer} {theirs:.4f} s, {theirs / equal:.2f} times ours"
        )


def ring(peers: list[str]) -> dict[str, Curve]:
    scenario = {"model": {"name": "ring_volatility", "dimension": 50, "coupling": 0.3}, "steps": 50}
    motion = 0.7 * np.eye(50) + 0.3 * np.roll(np.eye(50), 1, axis=0)
    arrays = {"motion": motion, "noise": np.eye(50), "start": np.zeros(50), "prior": np.eye(50)}
    sweeps = {"jax": BLOCK_PARTICLES, "particles": PEER_PARTICLES, "stonesoup": PEER_PARTICLES}
    counts = {"mpf-actors": BLOCK_PARTICLES} | {peer: sweep for peer, sweep in sweeps.items() if peer in peers}
    return curves(scenario, 2, arrays, lambda missed: np.mean(missed**2), {}, counts)


def targets(peers: list[str]) -> dict[str, Curve]:
    scenario = dict(close_passes(4))
    model = SignalStrength(start=scenario["model"]["start"])
    arrays = {
        "motion": np.kron(np.eye(8), np.eye(4) + np.eye(4, k=2)),
        "noise": np.diag(np.tile([0.5, 0.5, 0.2, 0.2], 8) ** 2),
        "start": model.start.ravel(),
        "prior": np.diag(np.tile(scenario["model"]["start_std"], 8) ** 2),
        "sensors": model.sensor_positions,
    }

    def position_error(missed: np.ndarray) -> float:
        return np.linalg.norm(missed.reshape(-1, 4)[:, :2], axis=1).mean()

    counts = {"mpf-actors": (30, 100, 400)} | {
        peer: PEER_PARTICLES for peer in ("particles", "stonesoup") if peer in peers
    }
    return curves(scenario, 3, arrays, position_error, {"jitter": 0.5}, counts)


def chaos(peers: list[str]) -> None:
    quick = {"filter": {"method": "square_root", "particles": 10, "inflation": 1.025}, "partition": {"halo": 20}}
    for size, runs, filters, methods in (
        (40, 5, {"square_root, 10 particles": quick}, ("letkf", "particle filter")),
        (4000, 1, {**dict(list(lorenz96.FILTERS.items())[:1]), "square_root, 10 particles": quick}, ("letkf",)),
    ):
        scenario = {**lorenz96.USUAL, "model": {"name": "lorenz96", "dimension": size}}
        data = [mpf.simulate(scenario, seed=seed) for seed in range(1, runs + 1)]
        truth = np.array([series.truth for series in data])
        print(f"  {size:,} variables, {runs} runs of 1,000 steps")
        for name, settings in filters.items():
            done = ours(scenario | {"observations": {}}, data, **settings)
            error = np.sqrt(((done["means"] - truth) ** 2).mean(axis=2))[:, lorenz96.DROPPED :].mean()
            print(f"    {name:<28} {np.mean(done['seconds']):7.1f} s   error {error:.3f}", flush=True)
        start = mpf.simulate(
            scenario, steps=1, model={"prior_std": 0, "time_step": 1e-12}, observations={"calibration": 0}
        )
        arrays = {"readings": np.array([series.values for series in data]), "truth": truth, "start": start.truth[0]}
        for method in methods if "dapper" in peers else ():
            done = run_peer("dapper", arrays, method=method, prior_std=0.1, dropped=lorenz96.DROPPED)
            print(
                f"    {'DAPPER, ' + method:<28} {np.mean(done['seconds']):7.1f} s   "
                f"error {np.mean(done['errors']):.3f}",
                flush=True,
            )


def plot(found: dict[str, dict[str, Curve]], file: str) -> None:
    figure, labels = (
        Figure(figsize=(9, 3.4), layout="constrained"),
        {"ring": "Mean squared error", "targets": "Position error, m"},
    )
    for axes, (problem, by_library) in zip(
        figure.subplots(1, len(found), squeeze=False)[0], found.items(), strict=True
    ):
        for name, curve in by_library.items():
            axes.semilogx(*np.transpose(curve)[1:], "o-", label=name, color=COLOURS[name])
        axes.set(title=problem.capitalize(), xlabel="Seconds a run", ylabel=labels[problem], ylim=0)
        axes.legend()
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*", default=["ring", "targets", "lorenz96"])
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--plot")
    arguments, results = parser.parse_args(), {}
    warnings.simplefilter("ignore", RuntimeWarning)  # the smallest clouds collapse, and say so
    for chosen in arguments.problems:
        print(chosen, flush=True)
        results[chosen] = {"ring": ring, "targets": targets, "lorenz96": chaos}[chosen](arguments.peers)
    if arguments.plot:
        plot({problem: found for problem, found in results.items() if found}, arguments.plot)

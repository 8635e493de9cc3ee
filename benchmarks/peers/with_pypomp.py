"""pypomp's iterated filtering (IF2) on the linear ring, in its default float32 and with a vectorised process."""

import json
import sys
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from jax import Array, random
from jax.scipy.special import expit, logit
from pypomp.types import CovarDict, ObservationDict, ParamDict, RNGKey, StateDict
from timing import report, timed, traced


def ring(readings: np.ndarray, start: dict[str, float]) -> pypomp.Pomp:
    steps, cells = readings.shape
    states, channels = [f"x{cell}" for cell in range(cells)], [f"y{cell}" for cell in range(cells)]

    def rinit(theta: ParamDict, key: RNGKey, covars: CovarDict, t0: float) -> dict[str, Array]:
        return dict(zip(states, random.normal(key, (cells,)), strict=True))

    @pypomp.vectorized
    def rproc(
        state: StateDict, theta: ParamDict, key: RNGKey, covars: CovarDict, t: float, dt: float
    ) -> dict[str, Array]:
        own, coupling = [state[name] for name in states], theta["coupling"]
        noise = random.normal(key, (cells, len(own[0])))
        return {
            name: 0.95 * ((1 - coupling) * own[i] + coupling * own[i - 1]) + theta["process_noise"] * noise[i]
            for i, name in enumerate(states)
        }

    def dmeas(reading: ObservationDict, state: StateDict, theta: ParamDict, covars: CovarDict, t: float) -> Array:
        squares = sum((reading[channel] - state[name]) ** 2 for channel, name in zip(channels, states, strict=True))
        return -0.5 * squares / theta["noise"] ** 2 - cells * jnp.log(theta["noise"] * (2 * np.pi) ** 0.5)

    return pypomp.Pomp(
        ys=pd.DataFrame(readings, index=np.arange(1.0, steps + 1), columns=channels),
        theta=pypomp.PompParameters(start),
        statenames=states,
        t0=0.0,
        nstep=1,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        par_trans=pypomp.ParTrans(
            to_est=lambda theta: {name: (logit if name == "coupling" else jnp.log)(theta[name]) for name in theta},
            from_est=lambda theta: {name: (expit if name == "coupling" else jnp.exp)(theta[name]) for name in theta},
        ),
    )


def fit(readings: np.ndarray, settings: dict) -> dict:
    """`mif` is called for one pass at a time, on the swarm of the last, so that each has its own time."""
    start, count = settings["start"], settings["particles"]
    struct = ring(readings, start).to_struct()

    def walk(number: int) -> pypomp.RWSigma:
        """Hyperbolic cooling: the random walk's steps are halved after `halved_after` passes."""
        cooled = 1 / (1 + number / settings["halved_after"])
        return pypomp.RWSigma({name: cooled * settings["steps"][name] for name in start}).geometric_cooling(1)

    def one_pass(swarm: Array, sigma: pypomp.RWSigma, number: Array) -> tuple[Array, Array]:
        keys = random.fold_in(random.key(settings["seed"]), number)[None]
        _, means, swarm = pypomp.functional.mif(struct, swarm, count, 1, sigma, keys)
        return swarm, means[0, -1]

    def passes(swarm: Array) -> Iterator[np.ndarray]:
        for number in range(settings["passes"]):
            swarm, mean = compiled(swarm, walk(number), number)
            yield np.asarray(mean)

    swarm = jnp.tile(jnp.array(list(start.values())), (1, count, 1))
    compiling, compiled = timed(lambda: jax.jit(one_pass).lower(swarm, walk(0), 0).compile())
    return traced(passes(swarm), settings["limit"]) | {"compile_seconds": compiling}


if __name__ == "__main__":
    report(fit(np.load(sys.argv[1])["readings"], json.loads(sys.argv[2])))

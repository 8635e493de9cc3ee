"""Particle marginal Metropolis–Hastings of `particles` on the linear ring, over a logit and two logarithms."""

import json
import sys
from collections.abc import Iterator

import numpy as np
from particles import distributions, mcmc, state_space_models
from scipy.special import expit, logit
from timing import report, traced

NAMES = ("logit_coupling", "log_process_noise", "log_noise")


def sampler(readings: np.ndarray, settings: dict) -> mcmc.PMMH:
    identity, before = np.eye(readings.shape[1]), np.roll(np.eye(readings.shape[1]), 1, axis=0)

    class Ring(state_space_models.StateSpaceModel):
        """`particles` observes its first state, so the prior here is that of the first step."""

        def __init__(self, logit_coupling: float, log_process_noise: float, log_noise: float) -> None:
            coupling = expit(logit_coupling)
            self.motion = 0.95 * ((1 - coupling) * identity + coupling * before)
            self.process_noise, self.noise = np.exp(log_process_noise), np.exp(log_noise)

        def PX0(self) -> distributions.ProbDist:
            covariance = self.motion @ self.motion.T + self.process_noise**2 * identity
            return distributions.MvNormal(np.zeros(len(identity)), cov=covariance)

        def PX(self, t: int, xp: np.ndarray) -> distributions.ProbDist:
            return distributions.MvNormal(xp @ self.motion.T, self.process_noise, identity)

        def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> distributions.ProbDist:
            return distributions.MvNormal(x, self.noise, identity)

    prior = distributions.StructDist({name: distributions.Normal(scale=2.0) for name in NAMES})
    coupling, *noises = settings["start"].values()
    start, steps = np.empty(1, prior.dtype), dict(zip(NAMES, settings["steps"].values(), strict=True))
    for name, value in zip(NAMES, (logit(coupling), *np.log(noises)), strict=True):
        start[name] = value
    return mcmc.PMMH(
        niter=settings["passes"],
        ssm_cls=Ring,
        prior=prior,
        data=list(readings[:, None]),
        Nx=settings["particles"],
        theta0=start,
        adaptive=settings["adaptive"],
        rw_cov=np.diag([steps[name] ** 2 for name in start.dtype.names]),
    )


def samples(chain: mcmc.PMMH) -> Iterator[list[float]]:
    """The steps of `chain.run()`, one at a time."""
    for number in range(chain.niter):
        chain.step(number) if number else chain.step0()
        coupling, *noises = (chain.chain.theta[name][number] for name in NAMES)
        yield [expit(coupling), *np.exp(noises)]


if __name__ == "__main__":
    readings, settings = np.load(sys.argv[1])["readings"], json.loads(sys.argv[2])
    np.random.seed(settings["seed"])  # noqa: NPY002, as `particles` draws from NumPy's global generator
    sampler(readings[:10], settings).step0()  # compiles its resampler
    report(traced(samples(sampler(readings, settings)), settings["limit"]))

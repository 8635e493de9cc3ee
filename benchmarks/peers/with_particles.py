"""The bootstrap filter of `particles` on the ring or on the targets, with means collected as its docs advise."""

import json
import sys

import numpy as np
import particles
from particles import distributions, state_space_models
from particles.collectors import Moments
from timing import time_runs

data, settings = np.load(sys.argv[1]), json.loads(sys.argv[2])


class Ring(state_space_models.StateSpaceModel):
    """`particles` observes its first state, so the prior here is that of the first step."""

    size = data["readings"].shape[2]

    def PX0(self) -> distributions.ProbDist:
        shift = 0.7 * np.eye(self.size) + 0.3 * np.roll(np.eye(self.size), 1, axis=0)
        return distributions.MvNormal(np.zeros(self.size), cov=shift @ shift.T + np.eye(self.size))

    def PX(self, t: int, xp: np.ndarray) -> distributions.ProbDist:
        mean = 0.7 * xp + 0.3 * np.roll(xp, 1, axis=1)
        if settings.get("form") == "IndepProd":
            return distributions.IndepProd(*(distributions.Normal(column) for column in mean.T))
        return distributions.MvNormal(mean, cov=np.eye(self.size))

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> distributions.ProbDist:
        if settings.get("form") == "IndepProd":
            return distributions.IndepProd(*(distributions.Normal(scale=np.exp(column / 2)) for column in x.T))
        return distributions.MvNormal(np.zeros(self.size), scale=np.exp(x / 2), cov=np.eye(self.size))


class Targets(state_space_models.StateSpaceModel):
    def PX0(self) -> distributions.ProbDist:
        motion = data["motion"]
        return distributions.MvNormal(motion @ data["start"], cov=motion @ data["prior"] @ motion.T + data["noise"])

    def PX(self, t: int, xp: np.ndarray) -> distributions.ProbDist:
        return distributions.MvNormal(xp @ data["motion"].T, cov=data["noise"])

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> distributions.ProbDist:
        sensors = data["sensors"]
        squared = (x[:, 0::4, None] - sensors[:, 0]) ** 2 + (x[:, 1::4, None] - sensors[:, 1]) ** 2
        return distributions.MvNormal(-10 * np.log10(np.maximum(squared, 1)).sum(axis=1), cov=np.eye(len(sensors)))


def filtered(readings: np.ndarray) -> np.ndarray:
    model = state_space_models.Bootstrap(ssm=Targets() if "sensors" in data else Ring(), data=list(readings[:, None]))
    run = particles.SMC(fk=model, N=settings["particles"], resampling="systematic", collect=[Moments()])
    run.run()
    return np.array([moments["mean"] for moments in run.summaries.moments])


data = dict(data)
time_runs(filtered, data["readings"])

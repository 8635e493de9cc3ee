"""Fits a real epidemic, weekly measles in twenty towns from 1950, beside the estimates of He, Ionides and King (2010).

The model is theirs, in steps of a day. Each town's R0 and reporting rate start from common guesses, and the other
parameters stay as published. The data are those of Korevaar, Metcalf and Grenfell (2020), from pypomp's package.
It takes about 25 minutes.

Usage: python benchmarks/measles.py
"""

import one_core  # noqa: F401, I001

import time
import warnings

import numpy as np
from peers import run_peer
from scipy.special import ndtr

import mpf_actors as mpf
from mpf_actors.studies.trials import Mean

WEEKS, FILTER = 208, {"particles": 500}
DAY, DEATH_RATE, SCHOOL_AGE, FIRST_SCHOOL_DAY = 1 / 365.25, 0.02, 4, 251
TERMS, SHARE_IN_TERM = ((7, 100), (115, 199), (252, 300), (308, 356)), 0.7589

DATA = run_peer("pypomp_measles", {})
PUBLISHED = {name: np.array(values) for name, values in DATA["published"].items()}
PEOPLE, BIRTHS = (np.array(DATA[name], float) for name in ("pop", "births"))


class Reported(mpf.Distribution):
    """A normal value, rounded to a count."""

    def __init__(self, mean: np.ndarray, std: np.ndarray) -> None:
        self.mean, self.std = mean, std

    def log_density(self, value: np.ndarray) -> np.ndarray:
        above, below = (ndtr((value + half - self.mean) / self.std) for half in (0.5, -0.5))
        return np.log(above - np.where(value > 0, below, 0) + 1e-18)


class Measles(mpf.Model):
    components = tuple(PUBLISHED["town"].tolist())
    state = state_counts = ("susceptible", "exposed", "infected", "removed_this_week")
    r0, reporting = PUBLISHED["R0"], PUBLISHED["rho"]

    def prior(self, step: mpf.Step) -> tuple:
        people = PEOPLE[1950 - DATA["first_year"], step.component]
        return *(np.round(people * PUBLISHED[name][step.component]) for name in ("S_0", "E_0", "I_0")), 0 * people

    def transition(self, own: np.ndarray, parents: np.ndarray, step: mpf.Step) -> tuple:
        town, (susceptible, exposed, infected, _), removed = step.component, np.moveaxis(own, -1, 0), 0
        names = "sigma", "gamma", "amplitude", "alpha", "iota", "cohort", "sigmaSE"
        onset, recovery, amplitude, mixing, visitors, cohort, noise = (PUBLISHED[name][town] for name in names)
        for days in range(7 * step.number - 7, 7 * step.number):
            year, day = 1950 - DATA["first_year"] + int(days * DAY), days % (1 / DAY)
            people = PEOPLE[year, town] + day * DAY * (PEOPLE[year + 1, town] - PEOPLE[year, town])
            entering = (1 - cohort) * DAY + cohort * (abs(day - FIRST_SCHOOL_DAY) < 0.5)
            is_term = any(first <= day <= last for first, last in TERMS)
            season = 1 + amplitude * (is_term / SHARE_IN_TERM - 1)
            contacts = self.r0[town] * season * (1 - np.exp(-(recovery + DEATH_RATE) * DAY)) / DAY
            force = contacts * (infected + visitors) ** mixing / people * step.draw(mpf.Gamma(DAY / noise**2, noise**2))
            caught = step.draw(mpf.Binomial(susceptible, 1 - np.exp(-force)))
            ill = step.draw(mpf.Binomial(exposed, 1 - np.exp(-onset * DAY)))
            well = step.draw(mpf.Binomial(infected, 1 - np.exp(-recovery * DAY)))
            born = step.draw(mpf.Poisson(entering * BIRTHS[year - SCHOOL_AGE, town]))
            susceptible = np.round((susceptible - caught) * (1 - DEATH_RATE * DAY)) + born
            exposed, infected, removed = exposed + caught - ill, infected + ill - well, removed + well
        return susceptible, exposed, infected, removed

    def observation(self, own: np.ndarray, step: mpf.Step) -> Reported:
        reporting, excess = self.reporting[step.component], PUBLISHED["psi"][step.component]
        mean = reporting * own[..., 3]
        return Reported(mean, np.sqrt(mean * (1 - reporting + excess**2 * mean)) + 1e-18)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    cases, began = np.array(DATA["cases"], float)[:WEEKS], time.perf_counter()
    start = Measles(r0=np.full(20, 20.0), reporting=np.full(20, 0.4))
    fit = mpf.fit(start, cases, {"r0": (1, 100), "reporting": (0, 1)}, filter=FILTER)
    print(f"By {fit.method}: {fit.passes} passes in {time.perf_counter() - began:.0f} s, warnings {list(fit.warnings)}")
    for name, model in {"The start": start, "The fit": fit.model, "As published": Measles()}.items():
        height = Mean.of(mpf.run(model, cases, seed=seed, filter=FILTER).summary["log_likelihood"] for seed in range(8))
        print(f"  {name}: log-likelihood {height.value:,.0f} ± {height.error:.0f}", flush=True)
    for name, found in fit.parameters.items():
        ratios = found / getattr(Measles, name)
        print(f"  {name} differs from the published by a median of {np.median(np.abs(ratios - 1)):.0%}")

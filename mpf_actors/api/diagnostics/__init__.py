"""Warnings about a run, each with its remedy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpf_actors.api.diagnostics.double_counting import DoubleCounting
from mpf_actors.api.diagnostics.health import passed_quietly, watched
from mpf_actors.api.diagnostics.policies import policy_warnings
from mpf_actors.api.diagnostics.sensors import gate_warnings
from mpf_actors.api.session import Session
from mpf_actors.api.stretch import Stretch
from mpf_actors.arrays import Ints, Mask
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.exchange.messages import Kind
from mpf_actors.filters.probing import reading_scales, turning_trial
from mpf_actors.methods.gaussian_sum.extended import Extended

Warning_ = tuple[str, str, dict[str, Any]]

_MOST_OF_A_KIND = 5
_SILENT_STEPS, _UNHEARD_REPORTS = 5, 10
_DIED = "the filter's node has died, so from now on its estimates are only forecasts. "
_STANDBY_OFF = _DIED + "Set network.standby = 5, so that a neighbour can take it over."
_STANDBY_DIED = _DIED + "Its standby has died too. Check network.failures and network.battery."
_STANDBY_UNREACHED = _DIED + "It had no standby in reach. Check network.range, network.loss and network.deadline."
_STANDBY_UNUSED = _DIED + 'With network.filters_at = "coordinator", no filter has a standby.'
_UNHEARD = (
    f"its last {_UNHEARD_REPORTS} estimates have not reached the coordinator, which has only a forecast of it. "
    "Check network.loss, network.deadline, network.battery and network.failures."
)
_COARSE_STEPS = 3
_WIDEST_ANGLE = 1.0  # radians


class Diagnostics:
    """`state` holds all that it remembers, by filter id where it is an array."""

    def __init__(self, session: Session) -> None:
        self._names, self._session = session.job.structure, session
        self._watches_angles = isinstance(session.job.method, Extended) and self._names.angles.any()
        self._curved: Mask | None = None
        self._double_counting = DoubleCounting(session.job, session.scenario.policy)
        count = session.job.structure.components
        self.state: dict[str, Any] = {
            "thin": np.zeros(count, np.int64),
            "doubt": np.zeros(count),
            "silent": 0,
            "tested": 0,
            "outside": 0,
            "said": {},
        }

    def passed_quietly(self, stretch: Stretch) -> bool:
        """Whether some steps of a steady run bring no warning. Otherwise they must go through `warnings` one by one."""
        job, said = self._session.job, self.state["said"]
        is_watchful = (
            (job.scheme.coding.is_rounded and "coarse_exchange" not in said)
            or (self._watches_angles and "wide_angle" not in said)
            or (stretch.outcomes[0].shares_sensors and not self.state.get("spanning"))
            or self._double_counting.is_watching(stretch.partition, self.state)
            or job.method.gate_size
        )
        return not is_watchful and passed_quietly(stretch.estimates, stretch.partition.ids, self.state)

    def warnings(self, outcome: Outcome) -> Iterator[Warning_]:
        state = self.state
        problems = watched(outcome, self._names.sizes, state)
        if outcome.traffic and outcome.traffic[0].transit:
            yield from self._silence(outcome)
        if outcome.sink and "step_overrun" not in state["said"]:
            yield from self._overrun(outcome)
        if outcome.sink:
            yield from self._isolation(outcome)
            yield from self._failures(outcome)
        if outcome.sink and outcome.clock.number == 1:
            yield from self._rough_readings(outcome)
        if self._session.job.scheme.coding.is_rounded and "coarse_exchange" not in state["said"]:
            yield from self._coarseness(outcome)
        yield from self._double_counting.warnings(outcome, state)
        if self._watches_angles and "wide_angle" not in state["said"]:
            yield from self._width(outcome)
        job = self._session.job
        once = [*policy_warnings(outcome, job, self._session.scenario.policy, state)]
        once += gate_warnings(outcome, self._names.sensor_names, state) if job.method.gate_size else ()
        for kind, message in once:
            if self._is_first(kind):
                yield kind, message, {}
        for kind, found, problem in problems:
            yield from self._about(kind, outcome, found, problem)

    def summary(self) -> dict[str, Any]:
        tested = self.state["tested"]
        return {
            "predictive_coverage": 1 - self.state["outside"] / tested if tested else None,
            "sensors_span_filters": self.state.get("spanning", False),
            "warnings": dict(self.state["said"]),
        } | ({"gated": self.state.get("gated", 0)} if self._session.job.method.gate_size else {})

    def _silence(self, outcome: Outcome) -> Iterator[Warning_]:
        crossing = [batch.transit for batch in outcome.traffic if batch.transit]
        lost = sum(int((~transit.delivered).sum()) for transit in crossing)
        arrived = sum(int((transit.delivered & (transit.hops > 0)).sum()) for transit in crossing)
        self.state["silent"] = (self.state["silent"] + 1) * (lost > 0 and not arrived)
        if self.state["silent"] == _SILENT_STEPS and self._may_say("network_down", 1):
            yield "network_down", (
                f"no message has crossed the network for {_SILENT_STEPS} steps. A filter has at most its own "
                "node's readings, and an ageing picture of its neighbours. "
                "Check network.loss, network.deadline and network.battery."
            ), {}  # fmt: skip

    def _isolation(self, outcome: Outcome) -> Iterator[Warning_]:
        step, state = outcome.clock.number, self.state
        if not outcome.has_coordinator and self._is_first("coordinator_dead"):
            yield "coordinator_dead", (
                f"step {step}: the coordinator's node has died. No estimate reaches the sink any more, no filter "
                "splits or merges, and any sensors that it tasked keep their last orders. Judge the run by its "
                "error at the sink, and check network.failures."
            ), {}  # fmt: skip
        yield from self._deaths(outcome)
        if outcome.has_coordinator and any(batch.kind is Kind.ESTIMATES for batch in outcome.traffic):
            missed = state.setdefault("unheard", np.zeros(self._names.components, np.int64))
            missed[:] = (missed + 1) * np.isin(np.arange(len(missed)), outcome.unheard)
            yield from self._about("unheard", outcome, np.flatnonzero(missed == _UNHEARD_REPORTS), _UNHEARD)

    def _deaths(self, outcome: Outcome) -> Iterator[Warning_]:
        network, ids = self._session.scenario.network, outcome.stranded
        assert network is not None
        if network.standby_every and network.filters_move:
            yield from self._about("filter_died", outcome, ids[outcome.had_standby], _STANDBY_DIED)
            yield from self._about("filter_died", outcome, ids[~outcome.had_standby], _STANDBY_UNREACHED)
        else:
            problem = _STANDBY_UNUSED if network.filters_at == "coordinator" else _STANDBY_OFF
            yield from self._about("filter_died", outcome, ids, problem)

    def _overrun(self, outcome: Outcome) -> Iterator[Warning_]:
        network, radio = self._session.scenario.network, self._session.supervisor.coordinator.radio
        if network and radio and network.mac == "csma" and radio.nodes.busy.max() > network.time_allowed:
            key = "deadline" if network.deadline < network.step_seconds else "step_seconds"
            self._may_say("step_overrun", 1)
            yield "step_overrun", (
                f"step {outcome.clock.number}: messages were dropped, as network.{key} = {network.time_allowed:g} had "
                f"passed. Under CSMA every round of a step takes about network.spread = {network.spread:g} seconds, "
                f"or longer if the air is crowded. Raise network.{key}, or lower network.spread."
            ), {}  # fmt: skip

    def _failures(self, outcome: Outcome) -> Iterator[Warning_]:
        tried, failed = self.state.setdefault("changes", [0, 0])
        failed += len(outcome.failed_changes)
        tried += len(outcome.failed_changes) + len(outcome.changes)
        self.state["changes"] = [tried, failed]
        if failed >= max(3, tried / 3) and self._is_first("changes_failing"):
            yield "changes_failing", (
                f"step {outcome.clock.number}: the network has failed to carry {failed} of {tried} splits and merges. "
                'Send less with partition.migration = "moments", or check network.deadline and network.loss.'
            ), {}  # fmt: skip

    def _rough_readings(self, outcome: Outcome) -> Iterator[Warning_]:
        coding = self._session.supervisor.coordinator.rounding.readings
        if coding.is_rounded:
            _, noise = reading_scales(self._names, outcome.clock)
            gaps = coding.gaps(3 * np.where(noise < np.inf, noise, 0.0))
            for index in np.flatnonzero((gaps > 2 * noise) & (noise > 0))[:1]:
                self._may_say("coarse_readings", 1)
                yield "coarse_readings", (
                    f"{coding.key} rounds {self._names.reading_names[index]} to steps of {gaps[index]:.3g}, though its "
                    f"noise is only about {noise[index]:.2g}. The model does not know of that error, so its error bars "
                    "will be too small. Choose a finer network.reading_resolution."
                ), {}  # fmt: skip

    def _coarseness(self, outcome: Outcome) -> Iterator[Warning_]:
        job, estimates, sent = self._session.job, outcome.estimates, outcome.exchanged
        values = (estimates.mean - (0.0 if job.origin is None else job.origin))[sent]
        gaps, stds = job.scheme.coding.gaps(values), estimates.std[sent]
        streaks = self.state.setdefault("coarse", np.zeros(self._names.dimension, np.int64))
        streaks[sent] = (streaks[sent] + 1) * ((gaps > 2 * stds) & (stds > 0))  # a few particles dip by chance
        for index in np.flatnonzero(streaks[sent] >= _COARSE_STEPS)[:1]:
            key, self.state["said"]["coarse_exchange"] = "resolution" if job.scheme.resolution else "precision", 1
            yield "coarse_exchange", (
                f"step {outcome.clock.number}: exchange.{key} rounds {self._names.state_names[sent[index]]} to "
                f"steps of {gaps[index]:.3g}, though it is known to {stds[index]:.3g}, which misleads its neighbours. "
                f"Set exchange.resolution to about {stds[index] / 2:.1g}."
            ), {}  # fmt: skip

    def _width(self, outcome: Outcome) -> Iterator[Warning_]:
        stds = outcome.estimates.std
        if self._curved is None:
            prior_stds, self._curved = turning_trial(self._names, outcome.clock)
            stds = np.maximum(stds, prior_stds * (outcome.clock.number == 1))
        for index in np.flatnonzero(self._curved & (stds > _WIDEST_ANGLE))[:1]:
            self.state["said"]["wide_angle"] = 1
            yield "wide_angle", (
                f"step {outcome.clock.number}: {self._names.state_names[index]} is uncertain by {stds[index]:.2g} rad, "
                "and the model is not linear in it. A Gaussian cannot follow that, so for some steps its error bars "
                'may be far too small. Give the angle a narrower prior, or set filter.method = "square_root".'
            ), {}  # fmt: skip

    def _about(self, kind: str, outcome: Outcome, ids: Ints, problem: str) -> Iterator[Warning_]:
        if len(ids) and self._may_say(kind, len(ids)):
            first = ", ".join(self._names.component_names[member] for member in outcome.partition.subspace(ids[0])[:4])
            others = f" and {len(ids) - 1} more" * (len(ids) > 1)
            yield (
                kind,
                f"step {outcome.clock.number}, subspace {ids[0]} ({first}){others}: {problem}",
                {"subspaces": ids[:100].tolist()},
            )

    def _is_first(self, kind: str) -> bool:
        """For the kinds that are counted and reported only once."""
        return kind not in self.state["said"] and self._may_say(kind, 1)

    def _may_say(self, kind: str, count: int) -> bool:
        """Every case is counted. Zero weights are always reported; the other kinds only at first."""
        said = self.state["said"]
        said[kind] = said.get(kind, 0) + count
        return kind == "zero_weights" or said[kind] - count < _MOST_OF_A_KIND

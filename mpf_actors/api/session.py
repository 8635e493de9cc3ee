"""Builds the filters of a scenario on their back end, and takes them down again."""

import copy
import os
import re
import time
from collections.abc import Generator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from functools import cache, cached_property
from itertools import count
from typing import Any

import numpy as np

from mpf_actors.arrays import Ints
from mpf_actors.coordinator.dispatcher import Dispatcher, Emit
from mpf_actors.coordinator.memory_guard import refuse_oversized_job
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.coordinator.packing import Costs, chosen
from mpf_actors.coordinator.recovery import Supervisor
from mpf_actors.coordinator.time_loop import Coordinator
from mpf_actors.errors import InputError, ModelError
from mpf_actors.exchange.subset import Subset
from mpf_actors.filters.batch import Clock
from mpf_actors.filters.probing import far_origin, found_support
from mpf_actors.host.backend import Backend, LocalBackend
from mpf_actors.host.job import Job
from mpf_actors.host.warm_up import second_compiler
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.scenarios.plugins import name_of
from mpf_actors.inputs.scenarios.scenario import Scenario
from mpf_actors.methods import METHODS
from mpf_actors.methods.bootstrap.method import Bootstrap
from mpf_actors.model.base import overrides
from mpf_actors.model.structure import Structure
from mpf_actors.network.deployment import deploy
from mpf_actors.network.radio import Radio
from mpf_actors.outputs.keeping import Keeping
from mpf_actors.outputs.layout import WIDE
from mpf_actors.partition.partition import Partition
from mpf_actors.partition.policy import Fixed

_LARGEST_LOCAL_TRIAL = 20_000


def _one_thread() -> AbstractContextManager[object]:
    """As in an actor. On these small matrices, BLAS threads that wait for a busy core cost twenty times the work."""
    return nullcontext() if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else _pools().limit(limits=1, user_api="blas")


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class Session:
    """Making one checks the scenario against the model. Nothing is started before `open`."""

    supervisor: Supervisor

    def __init__(self, scenario: Scenario, structure: Structure) -> None:
        self.scenario, self._exit = scenario, ExitStack()
        network, runtime = scenario.network, scenario.runtime
        halo = scenario.blocks.halo * scenario.scheme.is_ordered  # without order, a nearby reading says nothing
        lossy = network is not None and network.is_lossy
        self.partition, method, policy = scenario.blocks.partition(structure), scenario.method, scenario.policy
        if policy.pooling and not isinstance(policy, Fixed) and not scenario.scheme.is_ordered:
            method = method.pooled(int(self.partition.members.lengths.max()), min(policy.largest, structure.components))
        output = scenario.output
        self.keeping = Keeping(structure, output.components, output.every)
        self.job = Job(
            structure,
            method,
            scenario.scheme,
            scenario.seed,
            lossy,
            output.test_every,
            halo,
            by_sensor=output.likelihood_by_sensor,
            quantiles=output.quantiles,
            folds=structure.components > WIDE,
        )
        self.on_ray = runtime.backend == "ray" or (runtime.backend is None and bool(runtime.address))
        if runtime.address and not self.on_ray:
            raise InputError('--address names a Ray cluster, so the back end cannot be "local"')
        if scenario.policy.needs_position and not structure.model.position:
            raise InputError(
                f"partition.policy: it compares positions, and {type(structure.model).__name__} declares none. "
                'Set the model\'s position, such as ("x", "y"), or choose the "fixed" policy.'
            )
        if network and network.filters_at == "targets" and not structure.model.position:
            raise InputError(
                f'network.filters_at: "targets" follows positions, and {type(structure.model).__name__} declares none. '
                'Set the model\'s position, such as ("x", "y"), or choose "components".'
            )
        if scenario.policy._sees_readings and structure.reads is None:
            raise InputError('partition.policy: "coupling" is for sensors without a range. Choose "kl_covariance".')
        # On Ray, this process does arithmetic only for a policy, or for what the sink knows.
        self._computes = (
            not self.on_ray or not isinstance(scenario.policy, Fixed) or structure.reads is None or bool(network)
        )
        self.deployment = deploy(network, structure, scenario.seed) if network else None
        if self.deployment and lossy and (structure.reads is None or not isinstance(scenario.policy, Fixed)):
            moves = network is not None and network.filters_move
            self.job = replace(
                self.job, nodes=np.arange(structure.components) if moves else self.deployment.component_nodes
            )
        if not runtime.address:
            actors = len(self.partition.ids) if runtime.actors == "per-filter" else 1
            refuse_oversized_job(
                self.job,
                self.partition,
                self.on_ray * (runtime.actors if isinstance(runtime.actors, int) else actors),
            )

    def try_out(self, row: Row) -> None:
        """Take a first step here, with a few particles, so that a faulty model fails before anything starts.

        Their number matches no other axis, so no wrong shape broadcasts by luck. This also compiles the
        kernels once, where many actors would otherwise each do so.
        """
        structure = self.job.structure
        self.prepare(row)
        self._refuse_unsuited_method(self._first_clock(row))
        if structure.dimension > _LARGEST_LOCAL_TRIAL and not self.on_ray:
            return
        taken = {structure.components, structure.sensors, structure.dimension, *structure.sizes.tolist()}
        particles = next(number for number in count(13, 2) if number not in taken)
        job = replace(self.job, method=self.job.method.for_trial(particles), test_every=min(self.job.test_every, 1))
        hosts = Dispatcher(LocalBackend(job), lambda *_, **__: None)
        try:
            with second_compiler() if self.on_ray else nullcontext():
                Coordinator(job, self.partition, self.scenario.policy, hosts, packed=1).step(
                    row.readings, row.time, row.inputs
                )
        except ModelError as error:
            raise self._with_doubt(error) from error.__cause__

    def prepare(self, row: Row) -> None:
        """Find out what the model does not declare. Of the first row, only the time and the inputs count."""
        structure = self.job.structure
        if structure.support is None and self._makes_up_states and structure.dimension <= _LARGEST_LOCAL_TRIAL:
            structure.support = found_support(structure, self._first_clock(row))
        self.find_origin(row)

    def find_origin(self, row: Row) -> None:
        """What rounded summaries count from, given the first row."""
        if self.job.scheme.coding.is_rounded:
            self.job = replace(self.job, origin=far_origin(self.job.structure, self._first_clock(row)))

    def open(self, emit: Emit, steps: int | None = None) -> None:
        scenario, runtime = self.scenario, self.scenario.runtime
        self._metrics = None
        if runtime.metrics_port:
            from mpf_actors.coordinator.metrics import Metrics

            self._metrics = Metrics(runtime, scenario.scheme_name)
            self._exit.callback(self._metrics.close)
        backend = self._backend()
        self._exit.callback(backend.close)
        radio = (
            Radio(scenario.network, self.deployment, scenario.seed) if scenario.network and self.deployment else None
        )
        packed = self._packed(backend, steps, emit)
        coordinator = Coordinator(
            self.job, self.partition, scenario.policy, Dispatcher(backend, emit), packed, scenario.network, radio
        )
        self.supervisor = Supervisor(coordinator, runtime, emit)

    def repeated(self, seeds: Ints) -> "Session":
        """For a batch of runs like this one, each so many seeds further on."""
        batch, job, owner = copy.copy(self), self.job, self.partition.owner
        origin = None if job.origin is None else np.tile(job.origin, len(seeds))
        batch.job = replace(job, structure=job.structure.repeated(seeds), origin=origin)
        batch.partition = Partition((owner + len(owner) * np.arange(len(seeds))[:, None]).ravel())
        return batch

    @property
    def is_steady(self) -> bool:
        """Whether routes never change, no message is lost, and the model learns nothing from rows as they are read."""
        scenario, structure = self.scenario, self.job.structure
        is_fixed = isinstance(scenario.policy, Fixed) and structure.reads is not None and not scenario.network
        return is_fixed and not overrides(structure.model, "screen")

    def step(self, row: Row) -> Outcome:
        (outcome,) = self.steps([row])
        return outcome

    def steps(self, rows: Sequence[Row]) -> Generator[Outcome, None, None]:
        """One for each row. Several rows are only for a run that `is_steady`, or that stays in this process."""
        coming = [(np.asarray(row.readings, float), row.time, np.asarray(row.inputs, float)) for row in rows]
        began = time.perf_counter()
        with _one_thread() if self._computes else nullcontext():
            self.supervisor.look_ahead(coming)
            ahead = (time.perf_counter() - began) / len(rows)
            for row, arguments in zip(rows, coming, strict=True):
                began = time.perf_counter()
                try:
                    outcome = self.supervisor.step(*arguments)
                except ModelError as error:
                    raise self._with_doubt(error) from error.__cause__
                if self._metrics:
                    self._metrics.observe(outcome, ahead + time.perf_counter() - began, self.supervisor)
                yield outcome.shifted(row.offsets)

    def linger(self) -> None:
        """Give Prometheus time for a last scrape."""
        if self._metrics:
            time.sleep(self.scenario.runtime.metrics_linger)

    def close(self) -> None:
        self._exit.close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has nothing to take down, and serves no metrics."""
        return vars(self) | {"_exit": ExitStack(), "_metrics": None}

    def _first_clock(self, row: Row) -> Clock:
        return Clock(1, row.time, float(self.job.structure.model.time_step), row.inputs)

    @cached_property
    def _makes_up_states(self) -> str:
        """The setting under which the model meets states that it did not draw itself, if there is one."""
        method, scheme, structure = self.job.method, self.job.scheme, self.job.structure
        if not isinstance(method, Bootstrap):
            return f'filter.method = "{name_of(type(method), METHODS)}"'
        if method.adaptive_inflation:
            return "filter.adaptive_inflation"
        if method.jitter or method.inflation > 1:
            return "filter.jitter" if method.jitter else "filter.inflation"
        is_coupled = len(structure.parents.values) or structure.additive or structure.stacked
        is_exact = isinstance(scheme, Subset) and not (scheme.coding.is_rounded or self.job.has_gaps)
        if is_coupled and structure.components > 1 and (not is_exact or structure.reads is None):
            return f'exchange.scheme = "{self.scenario.scheme_name}"'
        return ""

    def _with_doubt(self, error: ModelError) -> ModelError:
        """A failure that a value can cause need not be the model's fault."""
        if not (self._makes_up_states and re.search("NaN|ValueError|IndexError|negative", str(error))):
            return error
        return ModelError(
            f"{error}\nThe model may be sound, as {self._makes_up_states} hands it states that it did not draw itself. "
            "If it cannot take every value, declare its state_bounds or state_counts."
        )

    def _refuse_unsuited_method(self, clock: Clock) -> None:
        structure = self.job.structure
        with np.errstate(all="ignore"):
            if objection := self.job.method.objection(structure, clock):
                suited = [name for name, method in METHODS.items() if not method().objection(structure, clock)]
                raise InputError(
                    f'filter.method: "{name_of(type(self.job.method), METHODS)}" cannot filter '
                    f"{type(structure.model).__name__}, as {objection}. These can: {', '.join(suited)}."
                )

    def _backend(self) -> Backend:
        if not self.on_ray:
            return LocalBackend(self.job)
        from mpf_actors.cluster.ray_backend import RayBackend

        runtime = self.scenario.runtime
        can_split = not isinstance(self.scenario.policy, Fixed)
        return RayBackend(self.job, runtime, spares=runtime.spares if can_split else 0)

    def _packed(self, backend: Backend, steps: int | None, emit: Emit) -> int | None:
        """How many hosts share the filters; None if each has its own."""
        actors, policy = self.scenario.runtime.actors, self.scenario.policy
        if not self.on_ray:
            return 1 if actors == "auto" else None if actors == "per-filter" else actors
        packed, reason = chosen(Costs(self.job, self.partition, policy, steps), actors, policy, backend)
        if reason:
            emit("packed", message=reason)
        return packed

"""Asks the policy about what the coordinator has heard, and carries out the splits and merges that follow."""

from dataclasses import replace

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Ragged
from mpf_actors.coordinator.dispatcher import Dispatcher
from mpf_actors.coordinator.messaging.post import Post
from mpf_actors.coordinator.messaging.switchboard import Switchboard
from mpf_actors.coordinator.migration import Arrivals, filters_of, migrate
from mpf_actors.coordinator.mobility.moves import Mobility
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.coordinator.placement import Placement
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.messages import COORDINATOR, Kind
from mpf_actors.host.job import Job
from mpf_actors.host.protocol import Assign, Covariances, Moments
from mpf_actors.model.blame import blamed
from mpf_actors.partition.beliefs import Beliefs
from mpf_actors.partition.policy import Fixed, Policy
from mpf_actors.partition.regrouping import applied, changes


class Regrouping:
    def __init__(self, job: Job, policy: Policy, hosts: Dispatcher, post: Post) -> None:
        self._job, self.policy, self._hosts, self._post = job, policy, hosts, post
        #: The step of each component's last split or merge.
        self.formed: Ints = np.full(job.structure.components, -(2**40))

    def is_due(self, step: int) -> bool:
        return not isinstance(self.policy, Fixed) and step % self.policy.interval == 0

    def consult(
        self,
        outcome: Outcome,
        placement: Placement,
        step: int,
        reads: Ragged,
        view: Moments,
        heard: Mask | None,
        sample_sizes: Floats,
        covariances: list[Covariances],
    ) -> Mask:
        """Put the policy's verdicts in the outcome, and say which components' filters it had a whole report from.

        Of the others it sees only the sink's own `view`, and they will not be changed.
        """
        structure, partition = self._job.structure, placement.partition
        numbers = self.policy._numbers(self._job.shapes(partition)[0], partition.members.lengths)
        reports = Traffic(Kind.POLICY, partition.ids, np.full(len(numbers), COORDINATOR), 8 * numbers)
        complete = self._post.arrivals(reports) & (True if heard is None else heard)
        matrices = {id_: matrix for ids, some in covariances for id_, matrix in zip(ids.tolist(), some, strict=True)}
        for row in np.flatnonzero(~complete):
            coordinates = structure.coordinates(partition.members.row(int(row)))
            matrices[int(partition.ids[row])] = np.diag(view.std[coordinates] ** 2)
        beliefs = Beliefs(step, structure, partition, reads, *view, matrices, np.where(complete, sample_sizes, 1.0))
        with blamed(f"{type(self.policy).__name__}.judge failed at step {step}"):
            outcome.verdicts = [verdict.checked(len(partition.owner)) for verdict in self.policy.judge(beliefs)]
        return complete[partition.rows]

    def carry_out(
        self,
        outcome: Outcome,
        board: Switchboard,
        free: Mask,
        step: int,
        start: Moments | None,
        mobility: Mobility | None,
    ) -> bool:
        """Act on the outcome's verdicts, as far as the `free` components go. Says whether anything changed."""
        partition, ages = board.placement.partition, np.where(free, step - self.formed, -1)
        if not (wanted := changes(partition, outcome.verdicts, self.policy, ages)):
            return False
        routes = board.planned(applied(partition, wanted))
        made, arrivals = migrate(self._job, self.policy, wanted, routes, board, self._hosts, self._post, step)
        outcome.failed_changes += [change for change in wanted if change not in made]
        outcome.changes += [replace(change, is_ahead=self.policy._sees_readings) for change in made]
        if not made:
            return False
        for change in made:
            self.formed[np.concatenate(change.after)] = step
        board.recall()
        placement = board.placement.regrouped(applied(partition, made), self._hosts)
        assign(self._hosts, placement, arrivals, step)
        if mobility:
            mobility.gather(placement.partition, filters_of(made))
        board.regroup(placement, routes, filters_of(made), self._post, start, step)
        return True


def assign(hosts: Dispatcher, placement: Placement, arrivals: Arrivals, step: int, moved: Ints | None = None) -> None:
    for host in placement.filters:
        arriving = [marginals for id_, marginals in arrivals.items() if placement.host_of[id_] == host]
        hosts.queue(host, Assign(placement.share(host), arriving, step, moved))

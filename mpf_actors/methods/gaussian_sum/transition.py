"""The model's transition as a function of each filter's own state."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from mpf_actors.arrays import Floats, Ints, distinct
from mpf_actors.filters.batch import Summaries
from mpf_actors.filters.calls import Call, fitting
from mpf_actors.filters.dynamics import Motion
from mpf_actors.filters.indexing import FIRST_SLOT
from mpf_actors.methods.gaussian_sum.derivatives import Slopes, declared, differences
from mpf_actors.methods.gaussian_sum.laws import Group
from mpf_actors.methods.gaussian_sum.matrices import outer
from mpf_actors.methods.gaussian_sum.response import Noise, Response, has_one_component_each
from mpf_actors.model.base import Step
from mpf_actors.model.blame import blamed
from mpf_actors.model.distributions import Distribution, Shape
from mpf_actors.model.random import Random


class _Withheld(Random):
    """Noise that the model draws itself would be taken for a steep slope."""

    def _next_key(self) -> bytes:
        raise TypeError("this method needs additive normal noise in the transition, which draws its own")


def transition_groups(
    motion: Motion, particles: Floats, repeats: int, foreign: Floats, may_draw: bool = True
) -> list[Group]:
    """The distribution of the next state, for each particle `repeats` times over while the foreign draws cycle."""
    dynamics, groups = motion.dynamics, []
    for kind in dynamics.kinds:
        own, parents = dynamics.inputs(kind, particles, repeats, foreign)
        outputs = kind.own[..., 0] % dynamics.batch.dimension
        law = _law(motion, kind.call, own, parents, may_draw)
        groups.append(Group(kind.call, outputs, law, own.shape, (own, parents)))
    return groups


class Transition(Response):
    name = "transition"

    def __init__(self, motion: Motion, draws: int, by_label: bool, numerical: Collection[str] = ()) -> None:
        batch = motion.dynamics.batch
        super().__init__(batch, motion.clock, by_label, numerical)
        self.motion = motion
        if motion.gaussians:
            means, self._roots = motion.gaussians.gaussians()
            self._foreign, self._foreign_spreads = means[:, None].copy(), np.linalg.norm(self._roots, axis=1)[:, None]
        else:
            self._foreign = motion.foreign(1, draws)
            self._foreign_spreads = np.zeros_like(self._foreign)
        self.indices, self.angles, self.present = batch.coordinates, batch.angles, np.ones_like(batch.angles)
        self.alone, self.draws = has_one_component_each(batch), self._foreign.shape[1]

    def groups(self, points: Floats) -> list[Group]:
        return transition_groups(self.motion, points, self.draws, self._foreign, may_draw=False)

    def noise(self, points: Floats) -> Noise:
        """Gaussian neighbours add their covariance through the slopes, where others add the scatter of their draws."""
        noise = super().noise(points)
        if self.motion.gaussians is None:
            return noise
        labels = noise.shares.shape[2]
        points = np.repeat(points, labels, axis=1)
        with blamed(self.place(0)):
            parts = self.slopes(self.groups(points), points, 0 * points, np.arange(points.shape[1]) % labels)
        inherited = outer(self._through_parents(parts, self.motion.gaussians, points.shape))
        return noise._replace(covariances=noise.covariances + inherited.reshape(noise.covariances.shape))

    def slopes(self, groups: list[Group], points: Floats, spreads: Floats, labels: Ints) -> list[Slopes]:
        dynamics, parts = self.motion.dynamics, []
        for kind, group in zip(dynamics.kinds, groups, strict=True):
            scales = dynamics.inputs(kind, spreads, self.draws, self._foreign_spreads)
            stated = self._stated(group)
            angles = self.angles[group.call.rows[:, None], group.outputs][:, None, None]
            for argument, sources in enumerate((kind.own, kind.parents)):
                if not sources.size:
                    continue
                given = group.given[argument]
                if stated:
                    values = declared(stated[argument], group.shape, given)
                else:
                    values = differences(partial(self._moved, group, argument, labels), given, scales[argument], angles)
                flat = sources.reshape(len(sources), -1)
                parts.append(Slopes(self.over_draws(values), group.call.rows, group.outputs, flat))
        return parts

    def _through_parents(self, parts: list[Slopes], neighbours: Summaries, shape: Shape) -> Floats:
        """A square root of what the neighbours add. Senders are independent, so each has columns of its own."""
        stride, picked = self.batch.structure.components, []
        for part in parts:
            row, place = np.nonzero(part.sources <= FIRST_SLOT)
            slots = FIRST_SLOT - part.sources[row, place]
            added = part.values[row, :, :, place].mT[..., None] * self._roots[slots, None, None]
            picked.append(
                (part.rows[row, None] * stride + neighbours.senders(slots)[:, None], part.outputs[row], added)
            )
        known = distinct(np.concatenate([links[:, 0] for links, _, _ in picked]))
        ranks = np.arange(len(known)) - np.searchsorted(known, known - known % stride)
        columns = np.zeros((shape[0], shape[2], ranks.max(initial=0) + 1, shape[1], self._roots.shape[1]))
        for links, outputs, added in picked:
            np.add.at(columns, (links // stride, outputs, ranks[np.searchsorted(known, links)]), added)
        return columns.transpose(0, 3, 1, 2, 4).reshape(*shape, -1)

    def _stated(self, group: Group) -> tuple[Floats, Floats] | None:
        jacobian = self.jacobian_method("transition")
        if jacobian is None:
            return None

        def pair(own: Floats, parents: Floats, step: Step) -> tuple[Floats, Floats]:
            returned = jacobian(own, parents, step)
            if not (isinstance(returned, tuple) and len(returned) == 2):
                raise TypeError("expected a pair: the derivatives by own, and those by parents")
            return returned

        streams = self.motion.random.fork("transition", group.call.component_streams)
        return group.call("transition_jacobian", pair, self.clock, streams, group.shape[1], *group.given)

    def _moved(self, group: Group, argument: int, labels: Ints, moved: Floats) -> Floats:
        other = np.repeat(group.given[1 - argument], moved.shape[1] // group.shape[1], axis=1)
        own, parents = (other, moved) if argument else (moved, other)
        return self.picked(_law(self.motion, group.call, own, parents, may_draw=False), own.shape, labels)


def _law(motion: Motion, call: Call, own: Floats, parents: Floats, may_draw: bool) -> Distribution:
    def transition(own: Floats, parents: Floats, step: Step) -> Distribution:
        step = step if may_draw else replace(step, _random=_Withheld(0))
        # Copies, as a model may work in place on arguments that are used again here.
        return fitting(call.batch.structure.methods.transition(own.copy(), parents.copy(), step), own.shape)

    streams = motion.random.fork("transition", call.component_streams)
    return call("transition", transition, motion.clock, streams, own.shape[1], own, parents)

"""The older rule (Bugallo and Djurić, 2010): targets share a filter while they are close."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from mpf_actors.parameters import Positive
from mpf_actors.partition.beliefs import Beliefs
from mpf_actors.partition.policy import Policy, Verdict


@dataclass(frozen=True, kw_only=True)
class Distance(Policy):
    needs_position: ClassVar[bool] = True

    merge_distance: Positive = 50.0
    #: A merged pair parts only at this multiple of the distance at which it merged.
    hysteresis: Positive = 1.5

    def judge(self, beliefs: Beliefs) -> Iterable[Verdict]:
        verdicts = []
        for first, second in beliefs.neighbours(2 * self.merge_distance * max(self.hysteresis, 1)):
            distance = math.dist(beliefs.positions[first], beliefs.positions[second])
            threshold = self.merge_distance * (self.hysteresis if beliefs.together(first, second) else 1)
            figures = {"distance": distance, "distance_threshold": threshold}
            verdicts.append(Verdict(first, second, distance < threshold, figures))
        return sorted(verdicts, key=lambda verdict: verdict.figures["distance"])

"""The one warning that needs a truth: error bars that have missed it far too often."""

from collections.abc import Iterator, Mapping
from typing import Any

_FEWEST_STEPS, _FEWEST_VALUES, _POOR = 25, 100, 0.7


def is_overconfident(step: Any, known: Any, covered: Any) -> Any:
    """After a step, or after each of several, given the sums so far."""
    return (step >= _FEWEST_STEPS) & (known >= _FEWEST_VALUES) & (covered < _POOR * known)


def overconfidence(step: int, sums: Mapping[str, Any], said: dict[str, int]) -> Iterator[str]:
    """At most once in a run. `sums` are those behind its summary."""
    if "overconfident" not in said and is_overconfident(step, sums["known"], sums["covered"]):
        coverage = sums["covered"] / sums["known"]
        said["overconfident"] = 1
        yield (
            f"step {step}: the 90% intervals have covered only {coverage:.0%} of the truth. Run mpf check, which "
            "tries remedies. If it finds the error bars sound, the model is too sure of itself for this data."
        )

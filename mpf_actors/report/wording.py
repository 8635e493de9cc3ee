"""Numbers and names as a reader sees them."""

import math
from typing import Any

MISSING = "–"


def number(value: Any) -> str:
    """Four significant digits, or all those before the point."""
    if value is None or math.isnan(value):
        return MISSING
    is_whole = 1000 <= abs(value) < 1e12
    return (f"{value:,.0f}" if is_whole else f"{value:.4g}").replace("inf", "∞").replace("-", "−")


def size(count: Any) -> str:
    """A number of bytes, in decimal units."""
    if count is None or not math.isfinite(count):
        return MISSING
    for unit in ("B", "kB", "MB", "GB"):
        if abs(count) < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{number(count)} TB"


def share(fraction: Any) -> str:
    return MISSING if fraction is None or math.isnan(fraction) else f"{fraction:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(name: str, most: int) -> str:
    """One line of at most so many characters. Both ends stay, as either may be what tells names apart."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"

"""The HTML reports, and their plots."""

from pathlib import Path

from mpf_actors.files.comparison import Comparison
from mpf_actors.files.result import Result


def write_report(result: Result, path: Path) -> None:
    pass


def write_comparison_report(comparison: Comparison, path: Path) -> None:
    pass

"""What the terminal shows: progress, tables, and amounts in words."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from mpf_actors.studies.finding import Finding


@contextmanager
def progress_bar(label: str, hidden: bool = False) -> Iterator[Callable[[int, int | None], None]]:
    """Yields a function of the work done and the work in all. Only a terminal gets the bar."""
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    console = Console(stderr=True)
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=hidden or not console.is_terminal,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(finding: Finding) -> None:
    # Markup is off, because cells hold users' text. A pipe gets all the width that the table needs.
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    table = Table(title=finding.title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(finding.columns):
        table.add_column(column, justify="right" if index and column else "left", overflow="fold")
    for row in finding.rows:
        table.add_row(*row)
    console.print(table)
    for remark in (*finding.notes, *(f"Plot: {plot}" for plot in finding.plots)):
        console.print(remark, width=min(console.width, 110))
    console.print()


def in_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"

"""How every command prints: tables, notes, progress and errors. Users' text is never markup."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console

_STYLES = {"gap": "bold red", "warning": "yellow", "assumption": "dim"}


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def show(text: str, *, style: str | None = None) -> None:
    """Print a line."""
    _console().print(text, style=style, soft_wrap=True)


def show_error(text: str) -> None:
    """Print a user's mistake."""
    _console(stderr=True).print(f"error: {text}", style="red", soft_wrap=True)


def show_notes(result: Any) -> None:
    """Print the notes of a result from `echodrop.api`, with the gravest last, by the prompt."""
    notes = result.attrs.get("notes", [])
    for kind in reversed(_STYLES):
        for note in notes:
            if note.startswith(f"{kind}:"):
                show(note, style=_STYLES[kind])


def number(value: Any) -> str:
    """A value for a table: thousands marked, four figures for small ones, a dash if missing."""
    if isinstance(value, bool) or not isinstance(value, float):
        return "-" if value is None or str(value) in ("<NA>", "NaT") else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def show_rows(
    headers: Sequence[str], rows: Iterable[Sequence[Any]], *, title: str = "", left: int = 1
) -> None:
    """Print a table whose first `left` columns are names. No figure is ever cut short."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(number(value) for value in row))
    if title:
        show(title, style="bold")
    console = _console()
    console.width = 10_000
    console.print(table)
    console.print()


def show_table(frame: Any, *, title: str = "", left: int = 1) -> None:
    """Print a data frame."""
    show_rows([str(name) for name in frame], frame.itertuples(index=False), title=title, left=left)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A `progress` callback that draws a bar for each stage, or logs lines if not on a screen."""
    console = _console(stderr=True)
    if not console.is_terminal:
        tenths: dict[str, int] = {}

        def log(stage: str, done: int, total: int) -> None:
            tenth = 10 * done // max(total, 1)
            if tenths.get(stage) != tenth:
                tenths[stage] = tenth
                console.print(f"{stage}: {done} of {total}")

        yield log
        return

    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bars:
        tasks: dict[str, Any] = {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw

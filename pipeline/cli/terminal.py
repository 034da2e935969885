"""Terminal output in which users' text is never read as markup or as a control sequence."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MOST_RICH_ROWS = 500  # rich takes a millisecond a row
_PIPE_WIDTH = 200  # a pipe has no width, and a cut figure is a wrong figure
_given_warnings: set[str] = set()


def plain(text: str, style: str = "") -> Text:
    """Return text that prints as written, whatever it holds and whatever the terminal's codec."""
    visible = _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)
    codec = sys.stdout.encoding or "utf-8"
    return Text(visible.encode(codec, "backslashreplace").decode(codec), style=style)


def say(text: str = "", style: str = "") -> None:
    """Print one line of a result."""
    Console().print(plain(text, style), soft_wrap=True)


def say_warnings(messages: Iterable[str]) -> None:
    """Print on standard error each warning that the command has not yet given."""
    for message in messages:
        if message not in _given_warnings:
            _given_warnings.add(message)
            Console(stderr=True).print(plain(f"Warning: {message}", "yellow"), soft_wrap=True)


def say_error(message: str) -> None:
    """Print the one message that ends a failed command."""
    Console(stderr=True).print(plain(f"Error: {message}", "red"), soft_wrap=True)


def say_json(value: object) -> None:
    """Print strict JSON."""
    print(json.dumps(value, indent=1, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print a table whose first ``left`` columns are text and whose others are figures."""
    body = list(rows)
    if len(body) > _MOST_RICH_ROWS:
        lines = [[plain(cell).plain for cell in row] for row in (header, *body)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = [str.ljust] * left + [str.rjust] * (len(header) - left)
        for line in lines:
            parts = zip(aligns, line, widths, strict=True)
            print("   ".join(align(cell, width) for align, cell, width in parts))
        return
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
    for place, title in enumerate(header):
        table.add_column(plain(title), justify="left" if place < left else "right", overflow="fold")
    for row in body:
        table.add_row(*map(plain, row))
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function of (stage, fraction done). In a log, each stage prints one line."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=1)

        def report(stage: str, fraction: float) -> None:
            if not console.is_terminal and stage != bar.tasks[0].description:
                console.print(plain(f"{stage}..."), soft_wrap=True)
            bar.update(task, description=stage, completed=fraction)

        yield report

"""Write data to standard output, and progress and warnings to standard error."""

import csv
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec
from rich.console import Console
from rich.progress import Progress

from prevalenced._cli.options import Format
from prevalenced._model.text import printable, spreadsheet_cell


def say(message: str) -> None:
    print(printable(message, keep="\n"), file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yields a function of work done and total work, which draws a bar only on a terminal."""
    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty(), redirect_stdout=False)
    with bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.2%}"


def write_rows(rows: Iterable[Mapping[str, Any]], columns: Sequence[str], form: Format) -> None:
    if form is Format.JSONL:
        for row in rows:
            print(msgspec.json.encode({column: row[column] for column in columns}).decode())
    elif form is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([spreadsheet_cell(row[column]) for column in columns] for row in rows)
    else:
        _write_table([list(columns), *([_shown(row[column]) for column in columns] for row in rows)])


def _shown(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def _write_table(lines: list[list[str]]) -> None:
    # Plain padding, because a table that wraps or truncates to the terminal's width loses digits.
    columns = list(zip(*lines, strict=True))
    widths = [max(map(len, column)) for column in columns]
    is_text = [any(cell[:1].isalpha() for cell in column[1:]) for column in columns]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        print("  ".join(cell.ljust(width) if text else cell.rjust(width) for cell, width, text in cells).rstrip())

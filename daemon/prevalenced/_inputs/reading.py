"""Read files of events."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from prevalenced._inputs.fields import fields_claimed, layout_of
from prevalenced._inputs.files.delimited import delimited_grid
from prevalenced._inputs.files.lines import pieces
from prevalenced._inputs.files.source import Source, opened
from prevalenced._inputs.interpreter import Interpreter
from prevalenced._inputs.messages import Messages
from prevalenced._inputs.table import Table
from prevalenced._model.days import day_at
from prevalenced._model.errors import InputError
from prevalenced._model.events import Decoded
from prevalenced._settings.root import Settings


def read_files(
    paths: Sequence[Path],
    settings: Settings,
    *,
    now: float,
    roster: Path | None = None,
    on_progress: Callable[[float, float | None], None] | None = None,
) -> Iterator[tuple[str, Decoded]]:
    interpreter = Interpreter(settings)
    for path in paths:
        try:
            with opened(path, settings) as source:
                for table in _tables(source, settings):
                    yield str(path), interpreter.interpret(table, day_at(now, settings.zone) + 1)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _tables(source: Source, settings: Settings) -> Iterator[Table]:
    longest = settings.limits.record_bytes
    if source.text().read(100).lstrip().startswith("{"):
        messages = Messages(settings)
        for line, text in pieces(source.text(), longest):
            texts = text.encode().split(b"\n")[:-1]
            yield messages.read_texts(texts, np.arange(line, line + len(texts)))
        return
    grid, _ = delimited_grid(source.text, lambda row: len(fields_claimed(row, settings.input)), longest)
    where = {field: grid.header.index(name) for field, name in layout_of(grid.header, settings.input).names.items()}
    if not {"person_id", "date"} <= set(where):
        raise InputError("Set input.columns.person_id and input.columns.date.")
    for block in grid.data(where["person_id"]):
        columns = {field: block.column(index) for field, index in where.items()}
        yield Table(position=block.position, columns=columns, rejections=block.rejections)

"""Decode Kafka records and Python rows."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prevalenced._inputs.encoding import HEADERS
from prevalenced._inputs.interpreter import Interpreter
from prevalenced._inputs.messages import Messages
from prevalenced._model.days import day_at
from prevalenced._model.errors import PrevalencedError
from prevalenced._model.events import Decoded, Record
from prevalenced._settings.root import Settings


class RegistryUnavailable(PrevalencedError):
    """The schema registry gave no answer."""


class Decoder:
    def __init__(self, settings: Settings) -> None:
        self._zone = settings.zone
        self._messages = Messages(settings)
        self._interpreter = Interpreter(settings)

    def decode_records(self, records: Sequence[Record], now: float) -> Decoded:
        table = self._messages.read_texts([record.value for record in records], np.arange(len(records)))
        return self._interpreter.interpret(table, day_at(now, self._zone) + 1)

    def decode_rows(self, rows: Any, now: float) -> Iterator[Decoded]:
        rows = iter(rows.to_dict("records") if hasattr(rows, "to_dict") else rows)
        start = 1
        while batch := [dict(row) for row in islice(rows, 10_000)]:
            table = self._messages.read_documents(batch, np.arange(start, start + len(batch)))
            yield self._interpreter.interpret(table, day_at(now, self._zone) + 1)
            start += len(batch)

"""Write estimates, each given as JSON, as one JSON array or as CSV, a chunk at a time."""

import csv
import io
from collections.abc import Generator, Iterable, Iterator
from itertools import islice

import msgspec

from prevalenced._model.estimate import Estimate
from prevalenced._model.text import spreadsheet_cell

_RECORDS_PER_CHUNK = 200


def json_chunks(records: Iterable[bytes]) -> Generator[bytes]:
    opening = b"["
    for batch in _batches(records):
        yield opening + b",\n".join(batch)
        opening = b",\n"
    yield b"[]\n" if opening == b"[" else b"]\n"


def csv_chunks(records: Iterable[bytes]) -> Generator[bytes]:
    decode = msgspec.json.Decoder(Estimate).decode
    header = _csv([Estimate.__struct_fields__])
    # The header waits for the first rows, so that a store that cannot be read still gets an error status.
    for batch in _batches(records):
        yield header + _csv(msgspec.structs.astuple(decode(record)) for record in batch)
        header = b""
    yield header


def _batches(records: Iterable[bytes]) -> Iterator[list[bytes]]:
    remaining = iter(records)
    while batch := list(islice(remaining, _RECORDS_PER_CHUNK)):
        yield batch


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(spreadsheet_cell, row) for row in rows)
    return text.getvalue().encode()

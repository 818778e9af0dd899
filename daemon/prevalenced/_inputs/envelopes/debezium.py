"""Read changes to a database table. Each event names its row, so a delete needs nothing but the key."""

import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

from prevalenced._inputs.catalogue import Fault, RejectedError
from prevalenced._inputs.documents import Documents
from prevalenced._inputs.fields import fields_claimed
from prevalenced._inputs.json_text import parse_json
from prevalenced._inputs.table import SOURCE_ROW, UPDATED, Row
from prevalenced._inputs.values.calendar import time_text
from prevalenced._inputs.values.cells import text_of
from prevalenced._inputs.values.ids import LONGEST_ID
from prevalenced._inputs.values.memo import Memo
from prevalenced._settings.inputs import InputSettings

_NANOSECONDS = {"ts_ns": 1, "ts_us": 10**3, "ts_ms": 10**6}
_SECOND = 10**6
_Image = Mapping[str, Any]


class Changes:
    def __init__(self, settings: InputSettings, documents: Documents) -> None:
        self._settings = settings
        self._documents = documents
        self._can_identify = Memo(self._is_not_only_a_person, size=1000)

    def is_change(self, keys: Collection[str], names_someone: bool) -> bool:
        if _is_envelope(keys):
            return not names_someone
        return "__deleted" in keys or "__op" in keys or self._has_primary_key(keys)

    def rows(self, change: _Image, key: Any, arrival: int) -> list[Row]:
        """`key` is the decoded key of the Kafka record."""
        if not _is_envelope(change):
            return self._flattened(change, key, arrival)
        operation = change["op"]
        if operation == "m":  # a message in the database's log, not a change
            return []
        if operation not in ("c", "r", "u", "d"):
            raise RejectedError(Fault.BAD_MESSAGE, "op is not c, r, u or d. A truncation withdraws nothing.")
        source, before, after = (_image(change.get(name)) for name in ("source", "before", "after"))
        table = ".".join(filter(None, (text_of(source.get(part)) for part in ("db", "schema", "table", "collection"))))
        time = _change_time(_time_in(source), _time_in(change), arrival)
        if operation == "d":
            return [_deletion(self._row_key(table, before, key), time)]
        if not after:
            raise RejectedError(Fault.BAD_MESSAGE, "The change has no row in after.")
        row = self._row(table, after, key, time, updated=operation == "u")
        if operation != "u":
            return [row]
        if primary_key := self._primary_key(after, key):
            old = _values(before, primary_key)
            earlier = _key_text(table, old) if old else row[SOURCE_ROW]
        else:
            # Known only by its content, the row's earlier self is lost unless the change shows it.
            earlier = self._row_key(table, after if row.get("specimen_id") and not before else before, None)
        return [row] if earlier == row[SOURCE_ROW] else [_deletion(earlier, time), row]

    def tombstone(self, key: Any, arrival: int) -> list[Row]:
        """A null value follows a delete, or where input.primary_key is set, may be the only sign of one."""
        names = self._settings.primary_key
        if len(names) == 1 and not isinstance(key, Mapping):
            key = {names[0]: key}
        values = _values(key, names) if isinstance(key, Mapping) else None
        return [_deletion(_key_text("", values), time_text(arrival))] if values else []

    def _flattened(self, row: _Image, key: Any, arrival: int) -> list[Row]:
        # A tombstone names no table, so rows name theirs only where deletes come as rows too.
        table = text_of(row.get("__table") or row.get("__source_table")) if "__deleted" in row else ""
        time = _change_time(_time_in(row, "__source_"), _time_in(row, "__"), arrival)
        if text_of(row.get("__deleted")).lower() == "true" or row.get("__op") == "d":
            return [_deletion(self._row_key(table, row, key), time)]
        return [self._row(table, row, key, time, updated=row.get("__op") not in ("c", "r"))]

    def _row(self, table: str, image: _Image, key: Any, time: str, *, updated: bool) -> Row:
        row = self._fields(image) | {"reported_at": time, UPDATED: "1" if updated else ""}
        return row | {SOURCE_ROW: self._row_key(table, image, key)}

    def _fields(self, image: _Image) -> Row:
        # In a database, `id` is the row's and not the person's, unless the settings say so.
        if "id" in image and "id" not in self._settings.columns.values():
            image = {name: value for name, value in image.items() if name != "id"}
        return self._documents.row(image)

    def _row_key(self, table: str, image: _Image, key: Any) -> str:
        if values := self._primary_key(image, key):
            return _key_text(table, values)
        row = self._fields(image)
        what = "specimen_id" if row.get("specimen_id") else "date"
        if self._settings.primary_key or not (row.get("person_id") and row.get(what)):
            raise RejectedError(Fault.UNKNOWN_ROW)
        names = ("population", "person_id", "type", "test_code", what)
        return _key_text(table, {name: row.get(name, "") for name in names})

    def _primary_key(self, image: _Image, key: Any) -> Row | None:
        key = key if isinstance(key, Mapping) else {}
        if names := self._settings.primary_key:
            return _values(image, names) or _values(key, names)
        for holder, names in ((key, tuple(key)), (image, ("id",)), (image, ("pk",))):
            if self._can_identify[names] and (values := _values(holder, names)):
                return values
        return None

    def _is_not_only_a_person(self, names: tuple[str, ...]) -> bool:
        """Topics are often keyed by person or population, and then many rows share a key."""
        return any(
            (name == "id" and name not in self._settings.columns.values())
            or not fields_claimed([name], self._settings) & {"person_id", "population", "cluster_id"}
            for name in names
        )

    def _has_primary_key(self, keys: Collection[str]) -> bool:
        names = self._settings.primary_key
        return bool(names) and all(name in keys for name in names)


def _is_envelope(keys: Collection[str]) -> bool:
    return "op" in keys and ("after" in keys or "before" in keys or ("source" in keys and "ts_ms" in keys))


def _image(value: Any) -> _Image:
    # The MongoDB connector sends a document as text.
    value = parse_json(value.encode(errors="replace")) if isinstance(value, str) and value[:1] == "{" else value
    return value if isinstance(value, dict) else {}


def _values(image: _Image, names: Collection[str]) -> Row | None:
    values = {
        name: json.dumps(value, default=str) if isinstance(value := image.get(name), dict) else text_of(value)
        for name in names
    }
    return values if values and all(name in image for name in names) and any(values.values()) else None


def _key_text(table: str, values: Row) -> str:
    text = json.dumps([table, values], sort_keys=True, separators=(",", ":"))
    return text if len(text) <= LONGEST_ID and text.isprintable() else hashlib.sha256(text.encode()).hexdigest()


def _deletion(row_key: str, time: str) -> Row:
    return {"type": "delete_row", SOURCE_ROW: row_key, "reported_at": time}


def _time_in(fields: _Image, prefix: str = "") -> int | None:
    for name, unit in _NANOSECONDS.items():
        count = text_of(fields.get(prefix + name))
        if count.isdecimal() and len(count) < 20 and int(count):
            return int(count) * unit // 1000
    return None


def _change_time(committed: int | None, captured: int | None, arrival: int) -> str:
    if committed and captured and committed % _SECOND == 0:
        # Some logs keep whole seconds. The connector's lag, in milliseconds, then orders the changes of one second.
        committed += min(max(captured - committed, 0) // 1000, _SECOND - 1)
    return time_text(committed or captured or arrival)

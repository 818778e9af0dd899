"""Read Avro with a writer's schema, once that is known not to make much out of few bytes."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import fastavro

from prevalenced._inputs.catalogue import Fault, RejectedError
from prevalenced._inputs.envelopes.typed import Typing, named_typing, typed
from prevalenced._inputs.json_text import DEEPEST
from prevalenced._inputs.table import MOST_COLUMNS

# Nulls and records take no bytes, so a list of them could make much out of nothing.
_VALUES_PER_BYTE = 3


class _Type(NamedTuple):
    typing: Typing = None
    fields: int = 1  # with every named type written out
    depth: int = 1
    excess: int = 1 - _VALUES_PER_BYTE  # at worst, the values that it makes beyond what its bytes allow


_EMPTY = _Type(excess=1)


class AvroReader:
    def __init__(self, schema: Any, references: Sequence[Any]) -> None:
        """`references` are the schemas that it uses by name, each after those that it uses in turn."""
        self._named: dict[str, _Type] = {}
        try:
            definitions: dict[str, Any] = {}
            for each in (*references, schema):
                self._schema = fastavro.parse_schema(each, definitions)
                self._typing = self._inspect(self._schema).typing
        except RejectedError:
            raise
        except Exception:  # fastavro raises many kinds
            raise RejectedError(Fault.UNKNOWN_SCHEMA, "It is not a valid Avro schema.") from None

    def read(self, data: bytes) -> Any:
        stream = io.BytesIO(data)
        try:
            value = fastavro.schemaless_reader(stream, self._schema, None, handle_unicode_errors="replace")
        except Exception:
            raise RejectedError(Fault.UNREADABLE, "It does not fit its Avro schema.") from None
        if stream.tell() != len(data):
            raise RejectedError(Fault.UNREADABLE, "It is longer than its Avro schema allows.")
        return typed(value, self._typing)

    def _inspect(self, schema: Any) -> _Type:
        found = self._measure(schema)
        if found.fields > MOST_COLUMNS or found.depth > DEEPEST:
            raise RejectedError(Fault.UNKNOWN_SCHEMA, f"It has over {MOST_COLUMNS} fields or {DEEPEST} levels.")
        return found

    def _measure(self, schema: Any) -> _Type:
        if isinstance(schema, list):
            return _enclosing(branches := list(map(self._inspect, schema)))._replace(
                typing=next((branch.typing for branch in branches if branch.typing), None),
                excess=max((branch.excess for branch in branches), default=1) - _VALUES_PER_BYTE,
            )
        if isinstance(schema, str):
            if schema in self._named and not self._named[schema].fields:
                raise RejectedError(Fault.UNKNOWN_SCHEMA, "It contains itself, so it could nest without end.")
            return self._named.get(schema, _EMPTY if schema == "null" else _Type())
        # Taken from fastavro, which would read wall-clock times as UTC and fail on a bad date in an unused field.
        logical = schema.pop("logicalType", None)
        typing = named_typing(schema.get("connect.name") or logical, schema.get("scale"))
        if schema["type"] in ("array", "map"):
            item = self._inspect(schema.get("items") or schema["values"])
            if item.excess > 0:
                raise RejectedError(Fault.UNKNOWN_SCHEMA, "It lists nearly empty items, which could be endless.")
            return _enclosing([item])
        if schema["type"] in ("record", "error"):
            self._named[schema["name"]] = _Type(fields=0)
            members = {field["name"]: self._inspect(field["type"]) for field in schema["fields"]}
            found = _enclosing(list(members.values()))._replace(
                typing=typing or {name: member.typing for name, member in members.items() if member.typing},
                excess=1 + sum(member.excess for member in members.values()),
            )
        else:
            found = _EMPTY if schema["type"] == "null" or schema.get("size") == 0 else _Type(typing)
        if "name" in schema:
            self._named[schema["name"]] = found
        return found


def _enclosing(parts: Sequence[_Type]) -> _Type:
    return _Type(None, 1 + sum(part.fields for part in parts), 1 + max((part.depth for part in parts), default=0))

"""Take the payload out of Kafka Connect's JSON envelope, typed as the schema beside it says."""

from collections.abc import Collection
from typing import Any

from prevalenced._inputs.envelopes.typed import Typing, named_typing, typed


def is_connect(keys: Collection[str]) -> bool:
    return "payload" in keys and set(keys) <= {"schema", "payload"}


def payload_of(value: Any) -> Any:
    """A value with no envelope is its own payload."""
    if isinstance(value, dict) and is_connect(value):
        return typed(value["payload"], _typing(value.get("schema")))
    return value


def _typing(schema: Any) -> Typing:
    if not isinstance(schema, dict):
        return None
    parameters, fields = schema.get("parameters"), schema.get("fields")
    named = named_typing(schema.get("name"), parameters.get("scale") if isinstance(parameters, dict) else 0)
    if named or not isinstance(fields, list):
        return named
    return {str(field.get("field")): typing for field in fields if (typing := _typing(field))}

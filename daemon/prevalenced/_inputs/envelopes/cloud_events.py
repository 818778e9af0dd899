"""Take the data out of a structured CloudEvent. In binary mode the record's value is the data already."""

import base64
from collections.abc import Collection, Mapping
from typing import Any

from prevalenced._inputs.catalogue import Fault, RejectedError


def is_cloud_event(keys: Collection[str]) -> bool:
    return "specversion" in keys and ("data" in keys or "data_base64" in keys)


def data_of(event: Mapping[str, Any]) -> Any:
    """An object, or bytes still to be read. The event's `time` and `type` say nothing of the test."""
    if event.get("data_base64") is None:
        data = event.get("data")
        return data.encode(errors="surrogatepass") if isinstance(data, str) else data
    try:
        return base64.b64decode(event["data_base64"], validate=True)
    except (ValueError, TypeError):
        raise RejectedError(Fault.BAD_MESSAGE, "data_base64 is not base64.") from None

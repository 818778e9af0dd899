"""Days are whole numbers from 1970-01-01, in the programme's time zone."""

from collections.abc import Callable
from datetime import UTC, date, datetime, tzinfo
from typing import TypeAlias

_EPOCH = date(1970, 1, 1).toordinal()

# Seconds since 1970, as `time.time` gives them. Tests pass their own.
Clock: TypeAlias = Callable[[], float]


def day_of(value: date) -> int:
    return value.toordinal() - _EPOCH


def date_of(day: int) -> date:
    return date.fromordinal(day + _EPOCH)


def day_at(instant: float, zone: tzinfo) -> int:
    """The local day at `instant`."""
    return day_of(datetime.fromtimestamp(instant, zone).date())


def timestamp_text(instant: float) -> str:
    """RFC 3339 in UTC, always to the microsecond, so that text order is time order."""
    return datetime.fromtimestamp(instant, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")

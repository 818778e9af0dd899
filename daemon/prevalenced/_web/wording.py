"""How the page writes numbers and dates."""

import math
from datetime import date

_UNKNOWN = "–"


def percent(share: float | None, decimals: int | None = None) -> str:
    if share is None:
        return _UNKNOWN
    if decimals is None:
        decimals = 2 if 0 < share < 0.01 else 1
    return f"{share:.{decimals}%}"


def exact_percent(share: float) -> str:
    """For a setting, which should read as it was written."""
    return f"{share * 100:g}%"


def chance(probability: float | None) -> str:
    """Never certain, and rounded down, so that it cannot seem to have reached an alert's level."""
    if probability is None:
        return _UNKNOWN
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{math.floor(round(probability * 100, 9))}%"


def count(number: int | None) -> str:
    return _UNKNOWN if number is None else f"{number:,}"


def day(text: str) -> str:
    """Such as "Mon 14 Sep 2026"."""
    value = date.fromisoformat(text)
    return f"{value:%a} {value.day} {value:%b %Y}"


def phrase(code: str) -> str:
    return code.replace("_", " ").capitalize()

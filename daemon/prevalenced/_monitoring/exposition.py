"""Prometheus' text format 0.0.4, in pieces that can be kept between scrapes.

prometheus-client writes a whole registry afresh each time, which is too slow for thousands of populations.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from prometheus_client.utils import floatToGoString

from prevalenced._monitoring.catalogue import METRICS, PREFIX

# A metric's name without the prefix, its label values in the catalogue's order, and its value if known.
Sample: TypeAlias = tuple[str, tuple[str, ...], float | None]
# The lines of each metric, by that name.
Lines: TypeAlias = dict[str, str]

_BY_NAME = {metric.name.removeprefix(PREFIX): metric for metric in METRICS}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def lines_of(samples: Iterable[Sample]) -> Lines:
    lines: Lines = {}
    for name, label_values, value in samples:
        # NaN fires no alert, not even absent(), so an unknown value is left out.
        if value is None or not math.isfinite(value):
            continue
        metric = _BY_NAME[name]
        pairs = zip(metric.labels, label_values, strict=True)
        labels = ",".join(f'{label}="{text.translate(_ESCAPES)}"' for label, text in pairs)
        series = f"{metric.name}{{{labels}}}" if labels else metric.name
        lines[name] = f"{lines.get(name, '')}{series} {floatToGoString(value)}\n"  # type: ignore[no-untyped-call]
    return lines


def page_of(pieces: Sequence[Lines]) -> bytes:
    return "".join(_families(pieces)).encode(errors="replace")


def _families(pieces: Sequence[Lines]) -> Iterator[str]:
    for name, metric in _BY_NAME.items():
        if lines := [piece[name] for piece in pieces if name in piece]:
            yield f"# HELP {metric.name} {metric.help}\n# TYPE {metric.name} {metric.kind}\n"
            yield "".join(lines)

"""The overview's small line of each population's recent days, as SVG paths."""

from functools import lru_cache
from typing import NamedTuple

from prevalenced._web.standing import RECENT_DAYS

_STEP, _HEIGHT, _MARGIN = 4, 24, 2
_WIDTH = (RECENT_DAYS - 1) * _STEP


class Sparkline(NamedTuple):
    line: str
    threshold: str
    view_box: str = f"{-_MARGIN} {-_MARGIN} {_WIDTH + 2 * _MARGIN} {_HEIGHT + 2 * _MARGIN}"


@lru_cache(maxsize=4096)
def sparkline(trend: tuple[float | None, ...], threshold: float) -> Sparkline:
    top = max([1.5 * threshold, *filter(None, trend)])

    def height(share: float) -> str:
        return f"{_HEIGHT * (1 - share / top):.1f}"

    # Each run begins with a stroke of no length, which shows a lone day as a dot.
    strokes, previous = [], None
    for place, value in enumerate(trend, RECENT_DAYS - len(trend)):
        if value is not None:
            point = f"{place * _STEP} {height(value)}"
            strokes.append(f"M{point}h0" if previous is None else f"L{point}")
        previous = value
    return Sparkline("".join(strokes), f"M0 {height(threshold)}h{_WIDTH}")

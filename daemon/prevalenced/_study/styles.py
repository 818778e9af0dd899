"""One look for each estimator in every figure, in Okabe and Ito's colours, which the colour-blind can tell apart."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

TRUTH = "Truth"
TPR = "Test-positive rate"
HT_K = "HT-K"
HT_E_PAPER = "HT-E as in the paper"
HT_E = "HT-E with the defaults"

LINES: dict[str, dict[str, Any]] = {
    TRUTH: {"color": "black", "linestyle": ":", "zorder": 3},
    TPR: {"color": "#D55E00"},
    HT_K: {"color": "#999999"},
    HT_E_PAPER: {"color": "#E69F00", "linewidth": 3},
    HT_E: {"color": "#0072B2"},
}


def finish(figure: Figure) -> None:
    """Give every panel a light grid, and the figure one legend."""
    lines: dict[str, Artist] = {}
    for panel in figure.axes:
        panel.grid(color="#EEEEEE")
        panel.spines[["top", "right"]].set_visible(False)
        handles, labels = panel.get_legend_handles_labels()
        lines |= dict(zip(labels, handles, strict=True))
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False)

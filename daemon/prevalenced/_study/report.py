"""The study's output folder: CSV tables, PNG figures, and a summary in Markdown that shows them."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import SupportsFloat, TypeAlias

from matplotlib.figure import Figure

# From a column's heading, with its unit, to its cell. NaN is left blank.
Row: TypeAlias = Mapping[str, str | int | SupportsFloat]


class Report:
    """Everything goes to disk at once, so a study that is stopped keeps the parts that it finished."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self.summary = folder / "summary.md"
        self.summary.write_text("# Simulation study\n", encoding="utf-8")

    def heading(self, title: str) -> None:
        self.text(f"## {title}")

    def text(self, paragraph: str) -> None:
        with self.summary.open("a", encoding="utf-8") as stream:
            stream.write(f"\n{paragraph}\n")

    def table(self, name: str, rows: Sequence[Row]) -> None:
        """Write NAME.csv, and show it in the summary to two decimals."""
        self.data(name, rows)
        lines = [list(rows[0]), ["---"] * len(rows[0]), *(_cells(row.values(), ".2f") for row in rows)]
        self.text("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def data(self, name: str, rows: Sequence[Row]) -> None:
        """Write NAME.csv alone."""
        with (self._folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
            lines = [list(rows[0]), *(_cells(row.values(), ".6g") for row in rows)]
            csv.writer(stream, lineterminator="\n").writerows(lines)

    def figure(self, name: str, figure: Figure, description: str) -> None:
        """Write NAME.png, and show it in the summary."""
        figure.savefig(self._folder / f"{name}.png", dpi=90, metadata={"Software": None})
        self.text(f"![{description}]({name}.png)")


def _cells(values: Iterable[str | int | SupportsFloat], style: str) -> list[str]:
    return [
        str(value) if isinstance(value, str | int) else "" if math.isnan(value) else format(float(value), style)
        for value in values
    ]

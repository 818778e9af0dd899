"""What the benchmarks share: their scratch space, a way to time a process, and the form of a result."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tests.support.processes import COMMAND, ENVIRONMENT

BASELINES = Path(__file__).parent / "baselines"


@dataclass(frozen=True)
class Bench:
    directory: Path
    scale: float
    quix_python: Path | None

    def sized(self, count: int) -> int:
        return max(1, round(count * self.scale))


@dataclass(frozen=True)
class Result:
    measure: str
    value: float
    unit: str
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    def __str__(self) -> str:
        target = met = ""
        if self.at_most is not None:
            target, met = f"at most {self.at_most:g}{self.unit}", "yes" if self.value <= self.at_most else "**no**"
        elif self.at_least is not None:
            target, met = f"at least {self.at_least:g}{self.unit}", "yes" if self.value >= self.at_least else "**no**"
        return f"| {self.measure} | {self.value:.3g}{self.unit} | {target} | {met} | {self.detail} |"


class Usage(NamedTuple):
    seconds: float
    gigabytes: float


def run(*command: object) -> Usage:
    """Wall time, start-up included, and peak resident memory."""
    began = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=ENVIRONMENT
    )
    assert process.stderr is not None
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{errors.decode()[-3000:]}")
    return Usage(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9)


def prevalenced(*arguments: object) -> Usage:
    return run(*COMMAND, *arguments)

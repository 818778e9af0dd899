"""The benchmarks' events: everyone joins on the first day, and is then tested once a week."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from operator import attrgetter
from pathlib import Path

import msgspec

from prevalence_estimators.parameters import Schedule
from prevalence_estimators.simulation.catalogue import SCENARIOS
from prevalence_estimators.simulation.scenario import Scenario
from prevalenced._model.days import day_of
from prevalenced._simulated import EventRow, rows_by_report_day

FIRST_DAY = day_of(date(2022, 1, 3))
SETTINGS = {"assay.sensitivity": 0.832, "assay.specificity": 0.992}
_COLUMNS = ("person_id", "date", "type", "result")


def weekly(people: int, days: int) -> Scenario:
    schedule = Schedule(regimen="once-per-period")
    return replace(
        SCENARIOS["slow-wave"], people=people, days=days, first_day=FIRST_DAY, schedule=schedule, weekdays_only=False
    )


def days_of(people: int, days: int, population: str | None = None, seed: int = 1) -> Iterator[list[EventRow]]:
    return rows_by_report_day(weekly(people, days), seed, population)


def as_json(rows: list[EventRow]) -> list[bytes]:
    return list(map(msgspec.json.Encoder().encode, rows))


def write_csv(path: Path, people: int, days: int) -> int:
    """Returns the number of rows."""
    count = 0
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for rows in days_of(people, days):
            writer.writerows(map(attrgetter(*_COLUMNS), rows))
            count += len(rows)
    return count

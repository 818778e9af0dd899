"""Run commands in this process, on events written to a file."""

import csv
import json

import numpy as np
from typer.testing import CliRunner

from prevalenced._cli.app import app
from prevalenced._model.days import date_of
from tests.support.paths import CASES
from tests.support.processes import flags


def output(*arguments, settings=None):
    result = CliRunner().invoke(app, [*map(str, arguments), *flags(settings or {})], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def records(*arguments, settings=None):
    return list(map(json.loads, output(*arguments, "--format", "jsonl", settings=settings).splitlines()))


def case(name):
    return CASES / name / "events.csv", "-c", CASES / name / "config.toml"


def write_events(path, days_by_population):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["population", "person_id", "date", "type", "result", "reason", "cluster_id"])
        for population, days in days_by_population.items():
            for day in days:
                results = np.where(day.positive, "positive", "negative")
                reasons = np.where(day.scheduled, "scheduled", np.where(day.tested % 2, "contact", "symptomatic"))
                rows = [(person, "test", *test) for person, *test in zip(day.tested, results, reasons, strict=True)]
                for kind, people in (("join", day.joins), ("leave", day.leaves), ("clear", day.clears)):
                    rows += [(person, kind, "", "") for person in people]
                for person, *rest in rows:
                    writer.writerow([population, f"secret{person}", date_of(day.day), *rest, f"secret{person // 4}"])
    return path

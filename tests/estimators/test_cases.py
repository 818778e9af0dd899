"""The fold alone on the simulated programmes, whose expected values come from a separate implementation."""

import csv
import tomllib
from collections import defaultdict
from datetime import date

import pytest

from prevalence_estimators.parameters import Assay, Policy
from tests.estimators.driving import days_of, plain, run
from tests.support.paths import CASES

FIRST_DATE = date(2025, 1, 6)
KINDS = {"negative": "neg", "positive": "pos"}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def results_of(name):
    settings = tomllib.loads((CASES / name / "config.toml").read_text())
    assay, policy = Assay(**settings.get("assay", {})), Policy(**settings.get("policy", {}))
    numbers, script = {}, defaultdict(lambda: defaultdict(list))
    for row in rows_of(CASES / name / "events.csv"):
        kind = ("off_" if row.get("reason") == "symptomatic" else "") + KINDS.get(row["result"], row["type"])
        day = (date.fromisoformat(row["date"]) - FIRST_DATE).days
        script[day][kind].append(numbers.setdefault(row["person_id"], len(numbers)))
    last_test = max(day for day, kinds in script.items() if kinds.keys() - {"join", "leave"})
    return run(plain(assay=assay, policy=policy, **settings["estimate"]), days_of(script, last_test + 1))


@pytest.mark.parametrize("name", ["worked", "paper", "no-roster", "triggered", "semester"])
def test_counts_and_estimates(name):
    for result, expected in zip(results_of(name), rows_of(CASES / name / "expected.csv"), strict=True):
        for field in expected.keys() - {"date"}:
            value = pytest.approx(float(expected[field]), rel=0, abs=1e-9) if expected[field] else None
            assert getattr(result, field) == value, (expected["date"], field)


def test_the_semester_is_quiet_once_everyone_has_moved_in_and_been_tested():
    assert not {code for day in results_of("semester")[15:] for code in day.warnings}


def test_without_a_roster_and_with_quick_lapsing_both_are_said():
    assert results_of("no-roster")[-1].warnings == ("no_roster", "lapsing_too_soon")

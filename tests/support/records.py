"""Compare estimates with each other, and with a case's expected values."""

import csv

import pytest

COUNTS = ("tests", "positives", "monitored", "pending", "isolated", "exempt")


def content(records):
    """Records without the fields that depend on when and how often they were published."""
    return [{key: value for key, value in each.items() if key not in ("revision", "issued_at")} for each in records]


def current(records):
    """The content of records, less the days that were published and then dropped out of range."""
    return content(record for record in records if record["monitored"] is not None)


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def assert_matches_expected(records, case):
    expected = read_csv(case / "expected.csv")
    assert [record["date"] for record in records] == [row["date"] for row in expected]
    for record, row in zip(records, expected, strict=True):
        assert {name: record[name] for name in COUNTS} == {name: int(row[name]) for name in COUNTS}, row["date"]
        value = row["prevalence_unclipped"]
        assert record["prevalence_unclipped"] == (pytest.approx(float(value), abs=1e-9) if value else None), row["date"]


def assert_revisions_are_sound(published):
    """No revision number has two contents, and each day ends on its highest."""
    seen, last = {}, {}
    for record in published:
        key = (record["population"], record["date"])
        assert seen.setdefault((*key, record["revision"]), record) == record
        last[key] = record["revision"]
    assert all(revision <= last[population, date] for population, date, revision in seen)

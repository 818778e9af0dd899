import numpy as np
import pytest

from prevalenced._study.alert_rules import Rule, delays, pages, safe_days
from prevalenced._study.alerts import judge


def days(*patterns, length=30):
    """A data set for each pattern, true at each #. A pattern's last mark goes on."""
    return np.array([[mark == "#" for mark in pattern.ljust(length, pattern[-1])] for pattern in patterns])


def test_a_rule_fires_until_it_clears_and_ignores_days_without_a_value():
    values = np.array([[np.nan, 0.9, 0.95, 0.5, np.nan, 0.49, np.nan, 0.9, 1]])
    firing = Rule("any", 0.95, 0.5).firing(values)
    assert firing.tolist() == days("..###...#", length=9).tolist()
    assert pages(firing).tolist() == days("..#.....#", length=9).tolist()


def test_a_day_is_safe_after_a_week_under_the_threshold():
    assert safe_days(days("..#.")).tolist() == days("##.......#").tolist()


@pytest.mark.parametrize(
    ("truth", "firing", "expected"),
    [
        ("..#", ".....#", [3]),
        ("..#", "#", [0]),
        ("..#", "#..#", [1]),
        ("#.#", "#...#", [2]),
        ("#", "." * 14 + "#", [14]),
        ("#", "." * 15 + "#", [np.inf]),
        ("######.", "#", []),
        ("." * 16 + "#", "#", []),
    ],
)
def test_the_wait_runs_from_the_first_lasting_crossing(truth, firing, expected):
    assert delays(days(firing), days(truth)).tolist() == expected


def test_a_rule_is_judged_on_quiet_years_and_on_outbreaks():
    quiet = {"truth": 1.0 * days(".", length=365), "signal": 1.0 * days(".###.#.", length=365)}
    rising = {"truth": 1.0 * days("..#", "..#"), "signal": 1.0 * days("....#.#", ".")}
    assert judge("mine", Rule("signal", 1, 1), quiet, rising) == {
        "Rule": "mine",
        "False pages a year": pytest.approx(2),
        "Quiet days firing (%)": pytest.approx(400 / 365),
        "Mean wait (days)": 2,
        "Missed (%)": 50,
        "Pages in an outbreak": 1,
    }

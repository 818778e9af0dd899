import numpy as np
import pytest

from prevalence_estimators.count_tables import CountTables
from prevalence_estimators.parameters import Assay, Policy
from tests.estimators.driving import MONDAY, begin, days_of, events, plain, run

EVE = MONDAY - 1


def tables_of(parameters, days):
    people, tables = begin(parameters, days).people, CountTables(MONDAY)
    censuses = [people.step(day) for day in days]
    for census in censuses:
        tables.add(census)
    return tables, censuses


def theorem_2(matrix, c, t, specificity):
    """As the paper prints it, with its indices lowered by 1."""
    power = np.linalg.matrix_power
    steps = range(1, t - c + 1)
    tested = sum(specificity ** (k - 1) * power(matrix, k) for k in steps)
    at_risk = sum(specificity ** (k - 1) * (power(matrix, k) - power(matrix, k - 1)) for k in steps)
    return tested[c, t] / (at_risk[c, t] + at_risk[c, t + 1])


@pytest.mark.parametrize(("seed", "specificity", "off_schedule"), [(0, 1, 0), (1, 0.992, 0), (2, 0.9, 0), (3, 0.9, 4)])
def test_the_recursion_is_theorems_1_and_2_with_matrix_powers(seed, specificity, off_schedule):
    random, days = np.random.default_rng(seed), []
    for day in range(16):
        tested = random.permutation(150)[: 40 + off_schedule]
        joins = range(150) if day == 0 else ()
        days.append(events(day, join=joins, pos=tested[:5], neg=tested[5:40], off_pos=tested[40:]))
    assay = Assay(sensitivity=0.832, specificity=specificity)
    parameters = plain(assay=assay, policy=Policy(isolation_days=2, inactive_days=0), strata="paper")
    tables, censuses = tables_of(parameters, days)
    assert len(tables.by_entry_day) > 10

    for census, result in zip(censuses, run(parameters, days), strict=True):
        well = 0
        for c in np.unique(census.monitored.entry).tolist():
            today = [row for row in tables.by_entry_day.get(c, []) if row.next_test_day == census.day]
            if today:
                chance = theorem_2(tables.matrix(c, census.day), c - EVE, census.day - EVE, specificity)
                well += sum(assay.sensitivity * row.tested - row.positives for row in today) / assay.youden / chance
            else:
                well += np.count_nonzero(census.monitored.entry == c)
        assert result.prevalence_unclipped == pytest.approx(1 - well / result.monitored, rel=0, abs=1e-12)


def test_the_worked_examples_counts_and_proportions():
    script = {
        0: {"join": range(6), "neg": [0, 1], "pos": [2]},
        1: {"neg": [3], "pos": [4]},
        2: {"neg": [0], "pos": [5]},
    }
    tables, _ = tables_of(plain(), days_of(script))
    rows = [(s - EVE, z - EVE, *counts) for s, z, *counts in tables.by_entry_day[EVE]]
    assert rows == [(0, 1, 3, 1, 6), (0, 2, 2, 1, 3), (0, 3, 1, 1, 1), (1, 3, 1, 0, 2)]
    later = [0, 0, 0, 0, 1]
    expected = [[0, 3 / 6, 2 / 6, 1 / 6, 0], [0, 0, 0, 1 / 2, 1 / 2], later, later, later]
    assert tables.matrix(EVE, MONDAY + 2) == pytest.approx(np.array(expected))


def test_the_first_seen_enter_the_first_days_table_after_their_first_test():
    tables, _ = tables_of(plain(), days_of({1: {"neg": [0]}, 3: {"neg": [0]}}))
    assert tables.by_entry_day == {EVE: [(MONDAY + 1, MONDAY + 3, 1, 0, 1)]}

"""Alert rules compared: false pages in a quiet year, and the wait for a page in an outbreak."""

from dataclasses import replace

import numpy as np

from prevalence_estimators.arrays import Floats, Ints
from prevalence_estimators.simulation.catalogue import SCENARIOS
from prevalence_estimators.simulation.scenario import Scenario
from prevalenced._study.alert_rules import PATIENCE_DAYS, SETTLED_DAYS, Rule, delays, pages, safe_days
from prevalenced._study.report import Report, Row
from prevalenced._study.runner import Runner, Runs
from prevalenced._study.scores import known_mean
from prevalenced._study.trial import Trial

_THRESHOLD = 0.02
_PEOPLE = (12_000, 1000)
_YEAR = 365

RULES = {
    "Test-positive rate": Rule("tpr_adjusted", _THRESHOLD, _THRESHOLD),
    "HT-E": Rule("prevalence", _THRESHOLD, _THRESHOLD),
    "HT-E's lower limit": Rule("prevalence_lower", _THRESHOLD, _THRESHOLD),
    "Probability 0.5": Rule("prob_above_threshold", 0.5, 0.5),
    "Probability 0.8, until under 0.5": Rule("prob_above_threshold", 0.8, 0.5),
    "Probability 0.9, until under 0.5": Rule("prob_above_threshold", 0.9, 0.5),
    "Probability 0.95": Rule("prob_above_threshold", 0.95, 0.95),
    "Probability 0.95, until under 0.5": Rule("prob_above_threshold", 0.95, 0.5),
    "Probability 0.99, until under 0.5": Rule("prob_above_threshold", 0.99, 0.5),
}


def _quiet_hazard(day: Ints) -> Floats:
    """Keeps prevalence between about 0.7% and 1.5%."""
    return np.asarray(0.0012 * (1 + 0.35 * np.sin(day / 18)))


def _rising_hazard(day: Ints) -> Floats:
    """After four quiet weeks, doubles in each of two weeks and stays there, at a prevalence of about 4%."""
    return np.asarray(0.0011 * 2 ** np.clip((day - 28) / 7, 0, 2))


_QUIET = replace(SCENARIOS["slow-wave"], days=_YEAR, initial_prevalence=0.01, outside_hazard=_quiet_hazard)
_OUTBREAK = replace(_QUIET, days=63, outside_hazard=_rising_hazard)


def run(runner: Runner, report: Report) -> None:
    report.heading("Alert rules")
    report.text(
        f"People are tested once a week, on weekdays, and the threshold is {_THRESHOLD:.0%}. A page in a quiet year "
        f"is false if the truth was under the threshold for the last {SETTLED_DAYS} days. In an outbreak, the wait "
        f"runs from the first of {SETTLED_DAYS} days above it, and a crossing is missed after {PATIENCE_DAYS} days."
    )
    for people in _PEOPLE:
        quiet = runner.replicate(f"alerts: {people:,} people, quiet", _trial(_QUIET, people), data_sets=25, quick=1)
        rising = runner.replicate(
            f"alerts: {people:,} people, rising", _trial(_OUTBREAK, people), data_sets=100, quick=4
        )
        report.text(
            f"{people:,} people. Quiet years: {len(quiet['truth'])}, at a mean prevalence of "
            f"{quiet['truth'].mean():.1%}. Outbreaks: {len(rising['truth'])}."
        )
        report.table(f"alerts-{people}", [judge(name, rule, quiet, rising) for name, rule in RULES.items()])


def judge(name: str, rule: Rule, quiet: Runs, rising: Runs) -> Row:
    safe = safe_days(quiet["truth"] > _THRESHOLD)
    in_quiet, in_outbreak = (rule.firing(runs[rule.field]) for runs in (quiet, rising))
    above = rising["truth"] > _THRESHOLD
    waits = delays(in_outbreak, above)
    return {
        "Rule": name,
        "False pages a year": _YEAR * pages(in_quiet)[safe].mean(),
        "Quiet days firing (%)": 100 * in_quiet[safe].mean(),
        "Mean wait (days)": known_mean(waits[np.isfinite(waits)]),
        "Missed (%)": 100 * known_mean(np.isinf(waits).astype(float)),
        "Pages in an outbreak": (pages(in_outbreak) & ~safe_days(above)).sum(axis=1).mean(),
    }


def _trial(scenario: Scenario, people: int) -> Trial:
    return Trial(replace(scenario, people=people), replace(scenario.parameters(), threshold=_THRESHOLD))

"""The paper's two simulation figures, with our defaults beside its estimator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from matplotlib.figure import Figure

from prevalence_estimators.arrays import Floats
from prevalence_estimators.simulation.catalogue import BROKEN_ASSUMPTIONS, SOUND_REGIMENS
from prevalence_estimators.simulation.scenario import Scenario
from prevalenced._study.report import Report, Row
from prevalenced._study.runner import Runner
from prevalenced._study.scores import Series
from prevalenced._study.styles import HT_E, HT_E_PAPER, HT_K, LINES, TPR, TRUTH, finish
from prevalenced._study.trial import HtKTrial, Trial

# By scenario, and then by estimator.
_Results: TypeAlias = dict[str, dict[str, Series]]

# Under max-gap and min-max, everyone has had a first test by day 10.
_AFTER_FIRST_TESTS = slice(10, None)


def run_sound(runner: Runner, report: Report) -> None:
    report.heading("The paper's regimens that meet its assumptions")
    _run(runner, report, "sound", SOUND_REGIMENS)


def run_broken(runner: Runner, report: Report) -> None:
    report.heading("The paper's scenarios that break its assumptions")
    _run(runner, report, "broken", BROKEN_ASSUMPTIONS)


def _run(runner: Runner, report: Report, part: str, scenarios: Mapping[str, Scenario]) -> None:
    results = {name: _estimators(runner, name, scenario) for name, scenario in scenarios.items()}
    report.text(
        "The test-positive rate is adjusted for the assay. It, HT-K and HT-E as in the paper are given no reasons for "
        "tests and no clusters, and that HT-E has `paper` strata. With the defaults, HT-E has pooled strata and is "
        "given both. Values are taken before clipping to [0, 1], unless the column says otherwise."
    )
    report.figure(part, _figure(results), "Mean, RMSE and coverage by day")
    cases = [(name, estimator, series) for name in results for estimator, series in results[name].items()]
    report.table(part, [_overall(*case) for case in cases])
    report.data(f"{part}-by-day", [row for case in cases for row in _by_day(*case)])


def _estimators(runner: Runner, name: str, scenario: Scenario) -> dict[str, Series]:
    defaults = replace(scenario.parameters(), schedule=None, nowcast=False)
    as_paper = Trial(scenario, replace(defaults, strata="paper", min_tests=0), bare=True)

    runs = runner.replicate(f"{name}: {HT_E_PAPER}", as_paper, data_sets=1000, quick=12)
    results = {TPR: Series.of(runs, "tpr"), HT_E_PAPER: Series.of(runs, "prevalence")}
    runs = runner.replicate(f"{name}: {HT_E}", Trial(scenario, defaults), data_sets=1000, quick=12)
    results[HT_E] = Series.of(runs, "prevalence")
    if not scenario.contact_tracing:
        trial = HtKTrial(scenario, defaults, bare=True)
        results[HT_K] = Series.of(runner.replicate(f"{name}: {HT_K}", trial, data_sets=10_000, quick=30), "ht_k")
    return results


def _overall(name: str, estimator: str, series: Series) -> Row:
    return {
        "Scenario": name,
        "Estimator": estimator,
        "Data sets": len(series.value),
        "Peak of mean truth (%)": 100 * series.mean_truth(axis=0).max(),
        "Bias (points)": 100 * series.bias(),
        "Its standard error": 100 * series.bias_error(),
        "Bias (% of truth)": 100 * series.relative_bias(),
        "Days 11-21 (% of truth)": 100 * series.relative_bias(axis=0)[_AFTER_FIRST_TESTS].mean(),
        "RMSE (points)": 100 * series.rmse(),
        "Clipped bias (points)": 100 * series.clipped().bias(),
        "Clipped RMSE (points)": 100 * series.clipped().rmse(),
        "Coverage (%)": 100 * series.coverage(),
        "On the worst day (%)": 100 * np.nanmin(series.coverage(axis=0)),
    }


def _curves(series: Series) -> dict[str, Floats]:
    return {
        "Mean (%)": 100 * (series.mean_truth(axis=0) + series.bias(axis=0)),
        "RMSE (points)": 100 * series.rmse(axis=0),
        "Coverage (%)": 100 * series.coverage(axis=0),
    }


def _by_day(name: str, estimator: str, series: Series) -> list[Row]:
    curves = {"Truth (%)": 100 * series.mean_truth(axis=0), **_curves(series)}
    return [
        {"Scenario": name, "Estimator": estimator, "Day": day, **dict(zip(curves, values, strict=True))}
        for day, values in enumerate(zip(*curves.values(), strict=True), 1)
    ]


def _figure(results: _Results) -> Figure:
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(3, len(results), sharex=True, sharey="row")
    for column, (name, estimators) in zip(panels.T, results.items(), strict=True):
        truth = 100 * estimators[HT_E].mean_truth(axis=0)
        days = np.arange(len(truth)) + 1
        column[0].plot(days, truth, label=TRUTH, **LINES[TRUTH])
        for estimator, series in estimators.items():
            for panel, (measure, curve) in zip(column, _curves(series).items(), strict=True):
                panel.plot(days, curve, label=estimator, **LINES[estimator])
                panel.set_ylabel(measure)
                panel.label_outer()
        column[0].set_title(name, fontsize="medium")
        column[2].axhline(95, **LINES[TRUTH])
        column[2].set(xlabel="Day", xticks=[1, 7, 14, 21])
    for panel in panels[:2, 0]:
        panel.set_ylim(bottom=0)
    finish(figure)
    return figure

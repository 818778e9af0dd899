"""How the estimates move with the assay's assumed sensitivity and specificity (the paper's section 6)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

from prevalence_estimators.parameters import Assay, Parameters
from prevalence_estimators.results import DayEstimate
from prevalenced._model.days import date_of
from prevalenced._model.errors import InputError
from prevalenced._settings.root import Settings
from prevalenced._timeline.history import History
from prevalenced._timeline.replay import Replay

_ASSUMPTION = ("population", "sensitivity", "specificity")
_DAILY = ("prevalence", "prevalence_lower", "prevalence_upper", "tpr_adjusted")
DAY_COLUMNS = (*_ASSUMPTION, "date", *_DAILY, "ratio")
SUMMARY_COLUMNS = (
    *_ASSUMPTION,
    *("days", "mean_prevalence", "mean_tpr_adjusted", "ratio", "lowest_ratio", "highest_ratio"),
    *("days_at_zero", "days_contradicted"),
)
# Below this a prevalence is 0 but for rounding, and no base for a ratio.
_ZERO = 1e-9


class Variant(NamedTuple):
    """One population's published days under one assay, and the same days under its settings."""

    population: str
    assay: Assay
    days: list[DayEstimate]
    baseline: list[DayEstimate]

    def by_day(self) -> Iterator[dict[str, Any]]:
        for day, ratio in zip(self.days, self._ratios(), strict=True):
            values = date_of(day.day).isoformat(), *(getattr(day, name) for name in _DAILY), ratio
            yield dict(zip(DAY_COLUMNS, (*self._assumption(), *values), strict=True))

    def summary(self) -> dict[str, Any]:
        ratios = [ratio for ratio in self._ratios() if ratio is not None]
        mean = _mean(self.days, "prevalence")
        values = (
            *(len(self.days), mean, _mean(self.days, "tpr_adjusted")),
            *(_ratio(mean, _mean(self.baseline, "prevalence")), min(ratios, default=None), max(ratios, default=None)),
            sum((day.prevalence or 0) < _ZERO for day in self.days),
            sum("specificity_contradicted" in day.warnings for day in self.days),
        )
        return dict(zip(SUMMARY_COLUMNS, (*self._assumption(), *values), strict=True))

    def _assumption(self) -> tuple[str, float, float]:
        return self.population, self.assay.sensitivity, self.assay.specificity

    def _ratios(self) -> list[float | None]:
        return [_ratio(day.prevalence, base.prevalence) for day, base in zip(self.days, self.baseline, strict=True)]


def _assays(own: Assay, sensitivities: Sequence[float], specificities: Sequence[float]) -> list[Assay]:
    """`own`, and then every pair of the given values. An empty list stands for `own`'s value."""
    assays = [own]
    for sensitivity, specificity in product(sensitivities or [own.sensitivity], specificities or [own.specificity]):
        assays.append(Assay(sensitivity=sensitivity, specificity=specificity))
        if assays[-1].youden <= _ZERO:
            raise InputError(
                f"A sensitivity of {sensitivity:g} with a specificity of {specificity:g} is no better than chance. "
                "Give --sensitivity and --specificity values that sum to more than 1."
            )
    return list(dict.fromkeys(assays))


def variants(
    histories: Mapping[str, History],
    settings: Settings,
    sensitivities: Sequence[float],
    specificities: Sequence[float],
    *,
    limits: bool,
    on_progress: Callable[[float, float], None],
) -> list[Variant]:
    """For each population, its own assay and then the others. Without `limits`, the bootstrap is skipped."""
    found = []
    for done, (population, history) in enumerate(histories.items()):
        own = settings.of(population).parameters()
        own = replace(own, bootstrap=own.bootstrap if limits else 0, nowcast=False, schedule=None)
        assays, runs = _assays(own.assay, sensitivities, specificities), []
        for assay in assays:
            runs.append(_published_days(history, replace(own, assay=assay)))
            found.append(Variant(population, assay, runs[-1], baseline=runs[0]))
            on_progress(done + len(runs) / len(assays), len(histories))
    return found


def _published_days(history: History, parameters: Parameters) -> list[DayEstimate]:
    """Which days are withheld does not depend on the assay, so these line up from run to run."""
    replay, last_day = Replay.begin(history, parameters), history.last_test_day()
    if replay is None or last_day is None:
        return []
    return [day for day in map(replay.fold.step, replay.days_through(last_day)) if day and not day.withheld]


def _mean(days: list[DayEstimate], field: str) -> float | None:
    """Weighted by tests, so that a day with a handful cannot swing it."""
    return fmean([getattr(day, field) for day in days], [day.tests for day in days]) if days else None


def _ratio(value: float | None, base: float | None) -> float | None:
    return None if value is None or base is None or base < _ZERO else value / base

"""HT-E: the paper's Theorem 2 as a forward recursion over cells, in every replicate at once.

A cell holds the monitored people of one stratum who share a last test. Its mass is the number who would be in
it if nobody were ever infected, so the share of a stratum's mass that is tested today is π: the chance that a
well person in it is tested.
"""

import math
from typing import Final, NamedTuple, Self

import numpy as np

from prevalence_estimators.arrays import Floats, Ints, Snapshot
from prevalence_estimators.census import NEGATIVE, OUTCOMES, POSITIVE, UNTESTED, Census, Group
from prevalence_estimators.parameters import Parameters
from prevalence_estimators.people import FIRST_SEEN
from prevalence_estimators.replicates import replicate_count, weighted_counts
from prevalence_estimators.snapshots import narrowed

# A cell's key is its stratum times this, plus 2s, plus 1 for an entry cell, with days counted from the first
# day's eve. That leaves each stratum's lowest key free for the mass stranded in its empty cells.
_STRATUM: Final = 2**32
# Stranded mass can crowd out the rest until it underflows. This floor keeps every quotient finite.
TINY: Final = 1e-50


class HtEDay(NamedTuple):
    prevalence: Floats  # unclipped, in each replicate; meaningless where `tests` is 0
    tests: Floats  # in each replicate
    max_weight: float
    assumed_well: int
    mass_spread: float | None


class _Counts(NamedTuple):
    """Today's people in each replicate: the first four for each cell, the rest in all."""

    gone: Floats
    negatives: Floats
    positives: Floats
    off_schedule_positives: Floats
    entering: Floats
    pending: Floats
    exempt: Floats
    first_seen_negatives: Floats
    first_seen_positives: Floats


class _Strata:
    """The runs of sorted cells that share a stratum."""

    def __init__(self, keys: Ints) -> None:
        stratum = keys // _STRATUM
        begins = np.concatenate([[True], stratum[1:] != stratum[:-1]])
        self._starts = begins.nonzero()[0]
        self.keys = stratum[self._starts] * _STRATUM
        self.of_cell = begins.cumsum() - 1

    def sum(self, cells: Floats) -> Floats:
        return np.add.reduceat(cells, self._starts)


class HtE:
    """Cells are rows sorted by key, and replicates are columns. Row 0 always exists, and so does stratum 0."""

    def __init__(self, parameters: Parameters, first_day: int) -> None:
        self._assay = parameters.assay
        self._pooled = parameters.strata == "pooled"
        self._draws = parameters.bootstrap
        self._eve = first_day - 1
        self._keys: Ints = np.zeros(1, np.int64)
        self._heads: Floats = np.zeros((1, replicate_count(self._draws)))
        self._mass: Floats = np.zeros_like(self._heads)

    def step(self, census: Census) -> HtEDay:
        self._open_entry_cell(census.day)
        counts = self._count(census)
        strata = _Strata(self._keys)
        self._settle(counts, strata)
        tested = counts.negatives + counts.positives
        flow = self._mass * (tested / np.maximum(self._heads, 1))
        stratum_flow = strata.sum(flow)
        result = self._estimate(counts, strata, stratum_flow)
        self._mass -= flow
        self._heads -= tested + counts.off_schedule_positives
        self._regroup(census.day, counts, strata, stratum_flow)
        return result

    def snapshot(self) -> Snapshot:
        return {"keys": narrowed(self._keys), "heads": narrowed(self._heads), "mass": self._mass.copy()}

    @classmethod
    def restore(cls, parameters: Parameters, first_day: int, snapshot: Snapshot) -> Self:
        restored = cls(parameters, first_day)
        restored._keys = snapshot["keys"].astype(np.int64)
        restored._heads = snapshot["heads"].astype(np.float64)
        restored._mass = snapshot["mass"].copy()
        return restored

    def _open_entry_cell(self, day: int) -> None:
        """Append the cell (t − 1, t − 1), empty for now. Its key is the highest so far."""
        entry = day - 1 - self._eve
        nobody = np.zeros((1, self._heads.shape[1]))
        self._keys = np.concatenate([self._keys, [(0 if self._pooled else entry * _STRATUM) + 2 * entry + 1]])
        self._heads = np.concatenate([self._heads, nobody])
        self._mass = np.concatenate([self._mass, nobody])

    def _cells_of(self, people: Group) -> Ints:
        keys: Ints = 2 * (people.since - self._eve) + (people.since == people.entry)
        if not self._pooled:
            keys = keys + (people.entry - self._eve).astype(np.int64) * _STRATUM
        return self._keys.searchsorted(keys)

    def _count(self, census: Census) -> _Counts:
        """Every table of the day as the rows of one, in the order of `_Counts`."""
        cells = len(self._keys)
        totals = OUTCOMES * cells
        first_seen = census.origin == FIRST_SEEN
        entering = census.monitored.bucket[(census.monitored.entry == census.day - 1) & ~first_seen]
        index = (census.outcome != UNTESTED).nonzero()[0]
        tested, outcome = census.monitored.take(index), census.outcome[index].astype(np.intp)
        rows = [
            self._cells_of(census.gone),
            np.where(first_seen[index], totals + 3 + (outcome - NEGATIVE), outcome * cells + self._cells_of(tested)),
            np.arange(totals, totals + 3).repeat([len(entering), census.pending, census.exempt]),
        ]
        buckets = [census.gone.bucket, tested.bucket, entering, census.pending_buckets, census.exempt_buckets]
        table = weighted_counts(np.concatenate(rows), np.concatenate(buckets), totals + 3 + POSITIVE, self._draws)
        return _Counts(*table[:totals].reshape(OUTCOMES, cells, -1), *table[totals:])

    def _settle(self, counts: _Counts, strata: _Strata) -> None:
        """Take out those who went, scale each stratum's mass to its head count, and let today's entrants in."""
        heads, mass = self._heads, self._mass
        if counts.gone[:, 0].any():
            mass *= 1 - counts.gone / np.maximum(heads, 1)
            heads -= counts.gone
        if self._pooled:
            mass *= heads > 0
        mass *= (strata.sum(heads) / np.maximum(strata.sum(mass), TINY))[strata.of_cell]
        heads[-1] = mass[-1] = counts.entering

    def _estimate(self, counts: _Counts, strata: _Strata, flow: Floats) -> HtEDay:
        sensitivity, youden = self._assay.sensitivity, self._assay.youden
        heads, positives = strata.sum(self._heads), strata.sum(counts.positives)
        tests = strata.sum(counts.negatives) + positives
        weight = heads / np.maximum(flow, TINY)  # 1/π, as a stratum's masses sum to its head count
        infected = np.where(tests > 0, heads - (sensitivity * tests - positives) * weight / youden, 0).sum(axis=0)

        first_seen = counts.first_seen_negatives + counts.first_seen_positives
        infected += first_seen - (sensitivity * first_seen - counts.first_seen_positives) / youden
        present = heads.sum(axis=0) + first_seen + counts.pending + counts.exempt
        in_use = tests[:, 0] > 0
        return HtEDay(
            prevalence=(infected + counts.pending) / np.maximum(present, 1),
            tests=tests.sum(axis=0) + first_seen,
            max_weight=float(weight[in_use, 0].max(initial=1)),
            assumed_well=int(heads[~in_use, 0].sum()),
            mass_spread=self._mass_spread(),
        )

    def _mass_spread(self) -> float | None:
        """The head-weighted coefficient of variation of mass per head."""
        occupied = self._heads[:, 0] > 0
        heads, mass = self._heads[occupied, 0], self._mass[occupied, 0]
        total_mass, total_heads = float(mass.sum()), float(heads.sum())
        if total_mass <= TINY:
            return None
        deviation = mass / heads * (total_heads / total_mass) - 1
        return math.sqrt((heads * deviation**2).sum() / total_heads)

    def _regroup(self, day: int, counts: _Counts, strata: _Strata, flow: Floats) -> None:
        """Give each stratum a cell for today's negatives, and merge its empty cells into one."""
        new_heads, new_mass = strata.sum(counts.negatives), self._assay.specificity * flow
        new_heads[0] += counts.first_seen_negatives
        new_mass[0] += counts.first_seen_negatives
        empty = self._heads[:, 0] == 0
        nobody = np.zeros_like(new_heads)
        stranded = nobody if self._pooled else strata.sum(self._mass * empty[:, None])

        keys = np.concatenate([strata.keys, strata.keys + 2 * (day - self._eve), self._keys])
        keep = np.concatenate([stranded.any(axis=1), new_mass[:, 0] + new_heads[:, 0] > 0, ~empty])
        keep[0] = True
        order = keys.argsort()
        order = order[keep[order]]
        self._keys = keys[order]
        self._heads = np.concatenate([nobody, new_heads, self._heads])[order]
        self._mass = np.concatenate([stranded, new_mass, self._mass])[order]

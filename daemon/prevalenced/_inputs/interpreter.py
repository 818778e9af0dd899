"""Turn a table of text into events and rejections, a column at a time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from itertools import compress
from operator import eq, not_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prevalenced._inputs.catalogue import Fault, Oddity, listing
from prevalenced._inputs.table import MAPPED, SOURCE_ROW, UPDATED, Table
from prevalenced._inputs.values import words
from prevalenced._inputs.values.assays import Assays
from prevalenced._inputs.values.calendar import BAD_TIME, DATE_FAULTS, Calendar
from prevalenced._inputs.values.cells import trimmed
from prevalenced._inputs.values.dates import DateStyle
from prevalenced._inputs.values.ids import clean_ids, population_name
from prevalenced._inputs.values.memo import Memo
from prevalenced._inputs.values.quoting import can_be_shown
from prevalenced._model.days import day_of
from prevalenced._model.events import NOT_REPORTED, Decoded, Events, Kind, Result
from prevalenced._settings.inputs import DateOrder
from prevalenced._settings.root import Settings

_Mask = NDArray[np.bool_]
_EARLIEST_TEST = date(2000, 1, 1)


def date_style(settings: Settings, order: DateOrder | None) -> DateStyle:
    source = settings.input
    return DateStyle(
        zone=settings.zone, order=order or source.date_order, day_zero=source.day_zero, epoch_times=source.epoch_times
    )


class _Verdicts:
    """What has become of each row of a table so far. A row's first fault is the one reported."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.standing = np.ones(len(table), np.bool_)
        self.rejections = list(table.rejections)
        self.ignored = table.ignored
        self.notices = list(table.notices)

    def reject(self, rows: _Mask, fault: Fault, detail: Callable[[int], str] = lambda _: "") -> None:
        for index in np.flatnonzero(rows & self.standing).tolist():
            self.reject_row(index, fault, detail(index))

    def reject_row(self, index: int, fault: Fault, detail: str = "") -> None:
        if self.standing[index]:
            self.standing[index] = False
            self.rejections.append(fault.at(int(self.table.position[index]), detail))

    def ignore(self, rows: _Mask) -> None:
        self.ignored += int(np.count_nonzero(rows & self.standing))
        self.standing &= ~rows

    def filled(self, name: str) -> _Mask:
        return _filled(self.table.columns.get(name), len(self.table))


class Interpreter:
    def __init__(self, settings: Settings, order: DateOrder | None = None) -> None:
        source = settings.input
        self._vocabularies = {
            "result": words.Vocabulary(words.RESULTS, source.results),
            "reason": words.Vocabulary(words.REASONS, source.reasons),
            MAPPED + "result": words.Vocabulary(words.RESULTS),
            MAPPED + "reason": words.Vocabulary(words.REASONS),
            "type": words.Vocabulary(words.TYPES),
            "retracts": words.Vocabulary(words.RETRACTIONS),
        }
        self.calendar = Calendar(date_style(settings, order))
        self._populations = Memo(population_name)
        self._first_test_day = day_of(source.start_date or _EARLIEST_TEST)
        self._assays = Assays(source.test_codes)

    def interpret(self, table: Table, tomorrow: int | NDArray[np.int64]) -> Decoded:
        """`tomorrow` is the last day on which a test may be dated, for all rows or for each."""
        verdicts = _Verdicts(table)
        kind = self._kinds(verdicts)
        is_test = (kind == Kind.TEST) | (kind == Kind.CORRECTION)
        names_someone = kind != Kind.DELETE_ROW
        self._set_aside_other_assays(verdicts, is_test | (kind == Kind.RETRACT_TEST))
        result = self._meanings(table, "result") * is_test
        reason = self._meanings(table, "reason") * is_test
        # A database row is often made when the swab is taken, and gets its result in a later update.
        verdicts.ignore(is_test & (result == Result.NONE) & verdicts.filled(SOURCE_ROW))

        person = _people(verdicts, names_someone)
        day = self._days(verdicts, names_someone)
        verdicts.reject(is_test & (day < self._first_test_day), Fault.DATE_TOO_EARLY)
        verdicts.reject(is_test & (day > tomorrow), Fault.FUTURE_DATE)
        population = self._population_names(verdicts, person, names_someone)
        specimen, cluster, row_key = (
            _optional_ids(verdicts, name, kind == Kind.RETRACT_TEST)
            for name in ("specimen_id", "cluster_id", SOURCE_ROW)
        )
        verdicts.reject(~names_someone & ~_filled(row_key, len(table)), Fault.UNKNOWN_ROW)
        reported_at = np.full(len(table), NOT_REPORTED)
        if "reported_at" in table.columns:
            reported_at = self.calendar.times(table.columns["reported_at"])
            verdicts.reject(reported_at == BAD_TIME, Fault.BAD_REPORTED_AT)
        # Words come last: only a row that is otherwise in order may have one quoted in its rejection.
        verdicts.reject(is_test & (result == Result.NONE), Fault.MISSING_RESULT)
        verdicts.reject(result == words.UNKNOWN, Fault.UNKNOWN_RESULT, _quoting(table, "result", person))
        verdicts.reject(reason == words.UNKNOWN, Fault.UNKNOWN_REASON, _quoting(table, "reason", person))

        if specimen and (kind == Kind.CORRECTION).any():
            kind[(kind == Kind.CORRECTION) & _filled(specimen, len(table))] = Kind.TEST
        events = Events(
            position=table.position,
            population=population,
            person=person,
            day=day,
            kind=kind,
            result=result,
            reason=reason,
            reported_at=reported_at,
            specimen=specimen,
            cluster=cluster,
            row_key=row_key,
        )
        # An update that cannot be counted still means that the row's earlier content is gone.
        withdrawn = ~verdicts.standing & verdicts.filled(UPDATED) & (reported_at != BAD_TIME)
        events = _as_deletions(events, withdrawn | ~names_someone)
        return Decoded(
            events=_only(events, verdicts.standing | withdrawn),
            rejections=sorted(verdicts.rejections),
            ignored=verdicts.ignored,
            notices=list(dict.fromkeys(verdicts.notices)),
        )

    def _meanings(self, table: Table, field: str) -> NDArray[np.int8]:
        meanings = np.zeros(len(table), np.int8)
        for name in table.columns.keys() & {field, MAPPED + field}:
            meanings |= self._vocabularies[name].meanings(table.columns[name])
        return meanings

    def _kinds(self, verdicts: _Verdicts) -> NDArray[np.int8]:
        kind = self._meanings(verdicts.table, "type")
        if "retracts" in verdicts.table.columns:
            kind = np.where(kind == Kind.RETRACT_TEST, self._meanings(verdicts.table, "retracts"), kind)
        verdicts.reject(kind == words.UNKNOWN, Fault.UNKNOWN_TYPE)
        return kind

    def _set_aside_other_assays(self, verdicts: _Verdicts, about_a_test: _Mask) -> None:
        if codes := verdicts.table.columns.get("test_code"):
            others = self._assays.others(codes) & about_a_test
            if self._assays.listed:
                verdicts.ignore(others)
            else:
                verdicts.reject(others, Fault.UNLISTED_ASSAY, lambda index: listing([trimmed(codes[index])]))

    def _days(self, verdicts: _Verdicts, needed: _Mask) -> NDArray[np.int32]:
        cells = verdicts.table.column("date")
        day = self.calendar.days(cells)
        for index in np.flatnonzero((day <= max(DATE_FAULTS)) & needed).tolist():
            fault = DATE_FAULTS[int(day[index])]
            verdicts.reject_row(index, fault, _shape_of(cells[index]) if fault is Fault.BAD_DATE else "")
        return day

    def _population_names(self, verdicts: _Verdicts, person: Sequence[str], needed: _Mask) -> Sequence[str]:
        if "population" not in verdicts.table.columns:
            return ["default"] * len(person)
        names = list(self._populations.each(verdicts.table.columns["population"]))
        distinct = set(names)
        if "" in distinct or not distinct.isdisjoint(person):
            same = _mask(map(eq, names, person)) & _mask(map("default".__ne__, names))
            verdicts.reject((same | _mask(map(not_, names))) & needed, Fault.BAD_POPULATION)
        return names


def _mask(truths: Any) -> _Mask:
    return np.frombuffer(bytearray(truths), np.bool_)


def _filled(cells: Sequence[str] | None, count: int) -> _Mask:
    return _mask(map(bool, cells)) if cells else np.zeros(count, np.bool_)


def _people(verdicts: _Verdicts, needed: _Mask) -> Sequence[str]:
    person, faults = clean_ids(verdicts.table.column("person_id"))
    for index, fault in faults.items():
        verdicts.reject_row(index, fault)
    if not all(person):
        verdicts.reject(_mask(map(not_, person)) & needed, Fault.MISSING_PERSON)
    return person


def _optional_ids(verdicts: _Verdicts, name: str, retracts: _Mask) -> Sequence[str] | None:
    ids, faults = clean_ids(verdicts.table.columns.get(name, ()))
    for index, fault in faults.items():
        if fault is Fault.MANGLED_ID and not (name == "specimen_id" and retracts[index]):
            verdicts.notices.append(Oddity.MANGLED_SPECIMEN.notice())
        else:
            # Without its specimen id, a retraction would withdraw all the person's tests of that day.
            verdicts.reject_row(index, Fault.BAD_ID, f"It is the {name}, or a spreadsheet has rounded that.")
    return ids if any(ids) else None


def _shape_of(cell: str) -> str:
    """A date's form without its content, which could be a birthday or another column's."""
    shape = re.sub(r"[^\W\d]", "a", re.sub(r"\d", "9", cell.strip()[:40]))
    return f"Its form is {shape!r}."


def _quoting(table: Table, name: str, person: Sequence[str]) -> Callable[[int], str]:
    names = table.columns.keys() & {name, MAPPED + name}

    def quote(index: int) -> str:
        word = trimmed(next(filter(None, (table.columns[each][index] for each in names))))
        if can_be_shown(word, person[index]):
            return f"The word is {word!r}."
        return "The word is not shown, as it could be an id or a name."

    return quote


def _as_deletions(events: Events, rows: _Mask) -> Events:
    if not rows.any():
        return events

    def blanked(cells: Sequence[str]) -> Sequence[str]:
        return ["" if gone else cell for cell, gone in zip(cells, rows.tolist(), strict=True)]

    return replace(
        events,
        population=blanked(events.population),
        person=blanked(events.person),
        day=events.day * ~rows,
        kind=np.where(rows, np.int8(Kind.DELETE_ROW), events.kind),
        result=events.result * ~rows,
        reason=events.reason * ~rows,
        specimen=events.specimen and blanked(events.specimen),
        cluster=events.cluster and blanked(events.cluster),
    )


def _only(events: Events, rows: _Mask) -> Events:
    if rows.all():
        return events
    chosen = rows.tobytes()
    kept: dict[str, Any] = {
        name: column[rows] if isinstance(column, np.ndarray) else list(compress(column, chosen))
        for name, column in vars(events).items()
        if column is not None
    }
    return Events(**kept)

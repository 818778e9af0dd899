"""Notice what is odd about input as a whole. Nothing here changes what becomes of any row."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import repeat

from prevalenced._inputs.catalogue import Oddity, listing
from prevalenced._inputs.table import Table
from prevalenced._inputs.values.assays import Assays
from prevalenced._inputs.values.cells import NO_VALUE, trimmed
from prevalenced._inputs.values.ids import clean_ids
from prevalenced._model.events import Notice
from prevalenced._settings.root import Settings

# Ids are compared until this many are known, which bounds the memory and the time.
_MOST_IDS = 100_000
_MOST_ASSAYS = 100
_RECENT_SPECIMENS = 20_000
_SAMPLE = 16
_MIDNIGHT_UTC = re.compile(r".*[T ]00:00(:00(\.0+)?)?(Z|\+00(:?00)?)")


class Watch:
    """Gives each notice once."""

    def __init__(self, settings: Settings) -> None:
        self._counted = Assays(settings.input.test_codes)
        self._assay_by_specimen: dict[int, str] = {}
        self._is_behind_utc = (datetime.now(settings.zone).utcoffset() or timedelta()) < timedelta()
        self._ids: set[str] | None = set()
        self._bare_ids: set[str] = set()
        self._given: set[str] = set()
        self.assays: set[str] = set()

    def notices(self, table: Table, people: Sequence[str]) -> list[Notice]:
        fresh = [notice for notice in self._all(table, people) if notice.kind not in self._given]
        self._given.update(notice.kind for notice in fresh)
        return fresh

    def note_assays(self, table: Table) -> None:
        if not self._counted.listed and len(self.assays) < _MOST_ASSAYS:
            codes = {trimmed(cell)[:64] for cell in set(table.columns.get("test_code", ()))} - NO_VALUE - {""}
            self.assays.update(map(str.upper, codes))

    def _all(self, table: Table, people: Sequence[str]) -> Iterator[Notice]:
        if self._has_similar(people):
            yield Oddity.SIMILAR_IDS.notice()
        if len(self.assays) > 1:
            yield Oddity.MIXED_ASSAYS.notice(listing(self.assays))
        if self._has_split_specimen(table):
            yield Oddity.SPLIT_SPECIMEN.notice()
        specimens = table.columns.get("specimen_id", ())
        if len(specimens) >= _SAMPLE and len(set(people[:: len(people) // _SAMPLE + 1])) > 2:
            sample = specimens[:: len(specimens) // _SAMPLE]
            if len(set(sample)) == 1 and clean_ids(sample[:1])[0][0]:
                yield Oddity.SHARED_SPECIMEN.notice()
        dates = table.columns.get("date", ())
        if (
            self._is_behind_utc
            and len(dates) > 1
            and all(map(_MIDNIGHT_UTC.fullmatch, dates[:: len(dates) // _SAMPLE + 1]))
        ):
            yield Oddity.MIDNIGHT_UTC.notice()

    def _has_split_specimen(self, table: Table) -> bool:
        if len(self._counted.listed) < 2 or not table.columns.keys() >= {"specimen_id", "test_code"}:
            return False
        if len(self._assay_by_specimen) > _RECENT_SPECIMENS:
            self._assay_by_specimen.clear()
        listed = set(filter(self._counted.is_listed, set(table.column("test_code"))))
        for person, specimen, code in zip(*map(table.column, ("person_id", "specimen_id", "test_code")), strict=True):
            if specimen and code in listed:
                assay = trimmed(code).casefold()
                if self._assay_by_specimen.setdefault(hash((person, specimen)), assay) != assay:
                    return True
        return False

    def _has_similar(self, people: Sequence[str]) -> bool:
        if self._ids is None or self._ids.issuperset(people):
            return False
        fresh = set(people).difference(self._ids, [""])
        self._ids |= fresh
        bare = map(str.lstrip, map(str.casefold, fresh), repeat("0"))
        self._bare_ids.update(map(str.removesuffix, bare, repeat(".0")))
        found = len(self._bare_ids) < len(self._ids)
        if found or len(self._ids) > _MOST_IDS:
            self._ids, self._bare_ids = None, set()
        return found

"""Read a roster: ids, with optional first and last days."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from prevalenced._inputs.catalogue import Fault
from prevalenced._inputs.fields import ROSTER_FIELDS, fields_claimed, plain_name
from prevalenced._inputs.files.grid import USABLE, without_totals
from prevalenced._inputs.table import Table, merged
from prevalenced._inputs.values.calendar import DATE_FAULTS, FIRST_DAY, Calendar
from prevalenced._inputs.values.cells import NO_VALUE, trimmed
from prevalenced._model.days import date_of
from prevalenced._settings.inputs import InputSettings

# A join before a population's first test counts as on that day, whenever that turns out to be.
_FROM_THE_START = date_of(FIRST_DAY).isoformat()
_NEVER = re.compile(r"(?<![\d.])9999(?!\d)|^99991231|\.9999$|^2958465$")  # the last as a serial number


def roster_settings(header: Sequence[str], settings: InputSettings) -> InputSettings:
    """A roster often comes from another system, so the names chosen for events apply only if it has them."""
    present = set(map(plain_name, header))
    columns = {field: name for field, name in settings.columns.items() if not name or plain_name(name) in present}
    return settings.model_copy(update={"columns": columns})


def roster_score(row: Sequence[str], settings: InputSettings) -> int:
    """A title such as "Staff" could be a heading too, but a poorer one than "ID"."""
    claimed = fields_claimed(row, roster_settings(row, settings), ROSTER_FIELDS)
    says_id = any(plain_name(name).endswith(("id", "number", "no", "identifier")) for name in row)
    return USABLE + len(claimed) + says_id if "person_id" in claimed else 0


def joins_and_leaves(roster: Table, calendar: Calendar) -> Table:
    people = {field: cells for field, cells in roster.columns.items() if not field.endswith("_day")}
    people["person_id"] = without_totals(roster.column("person_id"))
    first = [_FROM_THE_START if _is_blank(cell) else cell for cell in roster.column("first_day")]
    last = roster.column("last_day")
    ends = np.array([not (_is_blank(cell) or _NEVER.search(cell)) for cell in last], np.bool_)
    last_days = calendar.days(last)
    backwards = ends & (last_days > max(DATE_FAULTS)) & (last_days < calendar.days(first))

    def events(kind: str, dates: Sequence[str], rows: NDArray[np.bool_]) -> Table:
        columns = people | {"date": dates, "type": [kind] * len(roster)}
        return Table(position=roster.position, columns=columns).only(rows)

    rejections = [Fault.LEAVES_BEFORE_JOINING.at(line) for line in roster.position[backwards].tolist()]
    rest = Table(names=roster.names, rejections=roster.rejections + rejections, notices=roster.notices)
    return merged([rest, events("join", first, ~backwards), events("leave", last, ends & ~backwards)])


def _is_blank(cell: str) -> bool:
    text = trimmed(cell)
    return not text or text in NO_VALUE

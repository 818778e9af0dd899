"""A small workbook cannot make its reader take much memory."""

import io
import random
import re
import zipfile
from contextlib import suppress

import pytest

from prevalenced._model.errors import InputError
from tests.daemon.inputs.mutation import ROUNDS, with_changed_bytes
from tests.daemon.inputs.reading import event, from_file, workbook

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(scope="module")
def parts():
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[list(event()), list(event().values())]))) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def packed(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return stream.getvalue()


def with_rows(parts, rows):
    return parts | {SHEET: parts[SHEET].replace("</sheetData>", f"{rows}</sheetData>")}


@pytest.mark.parametrize(
    "rows",
    [
        '<row r="90000"><c r="ZZ90000"><v>1</v></c></row>',
        "<row><c t='n' r = 'zz90000'><v>1</v></c></row>",
        '<row r="90000">' + "<c/>" * 700 + "<c><v>1</v></c></row>",
    ],
    ids=["addressed", "oddly addressed", "unaddressed"],
)
def test_a_far_cell_is_refused(parts, rows):
    with pytest.raises(InputError, match=r"limits\.expanded_bytes.*stray cell"):
        from_file(packed(with_rows(parts, rows)))


def test_a_vast_declared_size_and_far_formatting_cost_nothing(parts):
    vast = with_rows(parts, '<row r="1048576"><c r="XFD1048576" s="0"/></row>')
    vast[SHEET] = re.sub(r'<dimension ref="[^"]*"', '<dimension ref="A1:XFD1048576"', vast[SHEET])
    assert from_file(packed(vast)).wire == [event()]


def test_a_long_string_used_many_times_is_refused(parts):
    rows = "".join(f'<row r="{row}"><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(3, 300))
    strings = {"xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>"}
    with pytest.raises(InputError, match=r"limits\.expanded_bytes"):
        from_file(packed(with_rows(parts, rows) | strings), limits={"expanded_bytes": 2**20})


@pytest.mark.parametrize("limit", [2**20, 2**24])
def test_a_workbook_that_unpacks_past_the_limit_or_out_of_proportion_is_refused(parts, limit):
    with pytest.raises(InputError, match=r"unpacks to more than limits\.expanded_bytes"):
        from_file(packed(with_rows(parts, " " * 2**21)), limits={"expanded_bytes": limit})


def test_a_sheet_listed_many_times_is_refused(parts):
    listed = re.sub("<sheet .*?/>", lambda match: match[0] * 99, parts["xl/workbook.xml"])
    with pytest.raises(InputError, match="one sheet twice"):
        from_file(packed(parts | {"xl/workbook.xml": listed}))


def test_a_claim_to_have_countless_strings_costs_nothing(parts):
    strings = {"xl/sharedStrings.xml": f'<sst uniqueCount="{10**15}"><si><t>x</t></si></sst>'}
    assert from_file(packed(parts | strings)).wire == [event()]


def test_changed_parts_raise_nothing_but_a_refusal(parts):
    chance, read = random.Random(3), 0
    for _ in range(60 * ROUNDS):
        name = chance.choice([SHEET, SHEET, *parts])
        with suppress(InputError):
            from_file(packed(parts | {name: with_changed_bytes(parts[name].encode(), chance)}))
            read += 1
    assert 0 < read < 60 * ROUNDS


def test_damage(parts):
    with pytest.raises(InputError, match="cut short"):
        from_file(packed(parts)[:-30])
    with pytest.raises(InputError, match="damaged"):
        from_file(packed(parts | {SHEET: parts[SHEET].split("</sheetData>")[0]}))
    with pytest.raises(InputError, match="not an xlsx workbook"):
        from_file(packed({"events.csv": ""}))

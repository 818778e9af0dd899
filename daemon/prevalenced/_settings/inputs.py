"""The settings that say how to read a source."""

from datetime import date
from typing import Literal

from pydantic import Field

from prevalenced._settings.section import Section


class InputSettings(Section):
    columns: dict[str, str] = Field({}, description="`input.columns.FIELD`: the source's name for our field.")
    results: dict[str, str] = Field({}, description="`input.results.WORD`: what a result word means.")
    reasons: dict[str, str] = Field({}, description="`input.reasons.WORD`: what a reason word means.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="How to read 03/04/2021.")
    day_zero: date | None = Field(None, description="The date of day number 0.")
    start_date: date | None = Field(None, description="The earliest test date accepted.")
    test_codes: tuple[str, ...] = Field((), description="The assays to count, where a feed carries several.")


class LimitSettings(Section):
    populations: int = Field(2000, ge=1, description="The most populations. Events of further ones are rejected.")

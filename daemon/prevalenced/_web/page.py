"""Fill the templates that the status page and the report share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING

from prevalenced._settings.root import Settings
from prevalenced._web import wording
from prevalenced._web.assets import page_script, page_style, script_hash
from prevalenced._web.caveats import Caveat, population_caveats
from prevalenced._web.sparkline import sparkline
from prevalenced._web.standing import RECENT_DAYS, Level, Standing

if TYPE_CHECKING:
    from jinja2 import Environment


@dataclass(frozen=True)
class Summary:
    """A population's standing, with the caveats that hold now."""

    standing: Standing
    caveats: list[Caveat]

    @property
    def outdated(self) -> bool:
        return any(caveat.outdates for caveat in self.caveats)


def summarise(
    standings: Iterable[Standing], settings: Settings, now: float, failing: Mapping[str, str]
) -> list[Summary]:
    """The most urgent first, and those whose testing has ended last."""
    today = datetime.fromtimestamp(now, settings.zone).date()
    summaries = [
        Summary(each, list(population_caveats(each, settings.of(each.population), today, failing.get(each.population))))
        for each in standings
    ]
    ranks = {level: rank for rank, level in enumerate(Level)}

    def urgency(summary: Summary) -> tuple[bool, int, str]:
        name, rank = summary.standing.population, ranks[summary.standing.level]
        if name in failing:
            return False, min(rank, ranks[Level.UNKNOWN]), name.casefold()
        return summary.outdated, rank, name.casefold()

    return sorted(summaries, key=urgency)


def render(template: str, settings: Settings, now: float, **values: object) -> str:
    local = datetime.fromtimestamp(now, settings.zone)
    made_at = f"{wording.day(str(local.date()))}, {local:%H:%M %Z}"
    return _templates().get_template(template).render(settings=settings, made_at=made_at, **values)


@cache
def _templates() -> "Environment":
    # Imported here, because a daemon whose page nobody opens never needs it.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("prevalenced._web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update(
        chance=wording.chance,
        count=wording.count,
        day=wording.day,
        exact_percent=wording.exact_percent,
        percent=wording.percent,
        phrase=wording.phrase,
        script_hash=script_hash,
    )
    templates.globals.update(
        Level=Level,
        RECENT_DAYS=RECENT_DAYS,
        interval=wording.interval,
        sparkline=sparkline,
        script=page_script(),
        style=page_style(),
    )
    return templates

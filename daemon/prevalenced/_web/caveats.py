"""The reasons not to take a population's standing at face value."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from prevalenced._model.health import Health
from prevalenced._settings.statistics import PopulationSettings
from prevalenced._web.standing import RECENT_DAYS, Standing, still_arriving
from prevalenced._web.wording import count, day

# A long weekend without tests is ordinary.
_QUIET_DAYS = 4
_HALTS = {
    "input_gap": "records were lost from the input topic before they were read",
}
_FAILURES = {
    "estimate_error": "computing them fails",
}


class Caveat(NamedTuple):
    label: str
    text: str
    # Whether the standing may no longer be true at all, so that the page must not look reassuring.
    outdates: bool = False


def daemon_caveat(health: Health) -> Caveat | None:
    halted, not_ready = health.halted, health.not_ready
    if halted:
        text = f"Publishing has stopped until an operator acts, because {_HALTS[halted]}."
    elif not health.alive:
        text = "The daemon has stopped making progress, and needs a restart."
    elif not_ready is not None:
        text = f"The daemon is not ready: {not_ready.rstrip('.')}."
    else:
        return None
    return Caveat("Not updating", f"{text} Newer results may be missing here.", outdates=True)


def population_caveats(
    standing: Standing, settings: PopulationSettings, today: date, failure: str | None
) -> Iterator[Caveat]:
    if failure:
        text = f"This population's estimates have stopped, because {_FAILURES[failure]}. The daemon's log has more."
        yield Caveat("Not updating", text, outdates=True)
    tested = standing.last_tested
    if tested is None:
        if standing.newest:
            yield Caveat("Out of date", f"The last {RECENT_DAYS} days shown have no counted tests.", outdates=True)
        return
    allowed = _QUIET_DAYS + settings.policy.result_delay_days
    if (age := _age(tested.date, today)) > allowed:
        text = f"The newest counted test is from {day(tested.date)}, {count(age)} days ago."
        yield Caveat("Out of date", f"{text} Anything since then is unseen.", outdates=True)
    elif standing.reading and (age := _age(standing.reading.date, today)) > allowed:
        yield Caveat("Out of date", f"The newest estimate is {count(age)} days old.", outdates=True)
    if tested.withheld == "negatives_missing":
        text = "Laboratories often report positives first. If the negatives do not follow, check the feed."
        yield Caveat("Negatives missing", text)
    elif still_arriving(tested):
        text = f"{day(tested.date)} has far fewer tests than usual. Positives often arrive first, so it may read high."
        yield Caveat("Results may still be arriving", text)
    if tested.withheld == "too_few_tests":
        text = f"HT-E needs {count(settings.estimate.min_tests)} tests, and {day(tested.date)} had {tested.tests}."
        yield Caveat("Withheld", text)


def _age(text: str, today: date) -> int:
    return (today - date.fromisoformat(text)).days

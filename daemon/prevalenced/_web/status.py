"""The daemon's status page."""

from prevalenced._model.days import Clock
from prevalenced._model.health import Health
from prevalenced._settings.root import Settings
from prevalenced._store.reader import EstimateReader
from prevalenced._web.assets import plotly_url
from prevalenced._web.caveats import daemon_caveat
from prevalenced._web.detail import Detail
from prevalenced._web.page import render, summarise
from prevalenced._web.standing import Standing, assess


class StatusPage:
    """Rereads a population for the overview only when its estimates have changed. For one thread at a time."""

    def __init__(self, settings: Settings, health: Health, reader: EstimateReader, clock: Clock) -> None:
        self._settings = settings
        self._health = health
        self._reader = reader
        self._clock = clock
        self._standings: dict[tuple[str, int], Standing] = {}

    def render(self, population: str | None) -> str:
        """The page of `population`, or without one, of the most urgent."""
        now = self._clock()
        failing = self._health.failing
        # A population that has failed from its first day has no estimates, but must not go unmentioned.
        versions = dict.fromkeys(failing, -1) | dict(self._health.populations)
        self._standings = {key: self._standings.get(key) or self._assess(key[0]) for key in versions.items()}
        summaries = summarise(self._standings.values(), self._settings, now, failing)
        chosen = next((each for each in summaries if population in (None, each.standing.population)), None)
        return render(
            "status.html",
            self._settings,
            now,
            summaries=summaries,
            chosen=chosen,
            requested=population,
            detail=Detail.of(self._reader.estimates(chosen.standing.population) if chosen else ()),
            trouble=daemon_caveat(self._health),
            plotly_url=plotly_url(),
        )

    def _assess(self, population: str) -> Standing:
        return assess(population, self._reader.newest_first(population), self._settings.of(population))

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

    def knows(self, population: str) -> bool:
        return population in self._health.populations or population in self._health.failing

    def render(self, population: str | None) -> str:
        """The page of `population`, or without one, of the most urgent."""
        now, served, failing = self._clock(), self._health.populations, self._health.failing
        self._standings = {
            (name, version): self._standings.get((name, version)) or self._assess(name)
            for name, version in served.items()
        }
        # One that has failed from its first day has no estimates, but must not go unmentioned.
        unserved = [assess(name, (), self._settings.of(name)) for name in failing if name not in served]
        summaries = summarise([*self._standings.values(), *unserved], self._settings, now, failing)
        chosen = next((each for each in summaries if population in (None, each.standing.population)), None)
        days = self._reader.estimates(chosen.standing.population) if chosen and chosen.standing.newest else ()
        return render(
            "status.html",
            self._settings,
            now,
            summaries=summaries,
            chosen=chosen,
            requested=population,
            detail=Detail.of(days),
            trouble=daemon_caveat(self._health),
            plotly_url=plotly_url(),
        )

    def _assess(self, population: str) -> Standing:
        return assess(population, self._reader.newest_first(population), self._settings.of(population))

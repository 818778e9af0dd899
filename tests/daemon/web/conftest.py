import http.client
from contextlib import ExitStack, closing
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from prevalenced._model.health import Health
from prevalenced._settings.load import settings_from
from prevalenced._store.opening import open_store
from prevalenced._store.reader import EstimateReader
from prevalenced._web.server import serving
from tests.daemon.web.records import NOW


class Served:
    """The real server on a real store, with the test in the part of the main loop."""

    def __init__(self, stack, directory, values):
        settings = settings_from({"http.listen": "127.0.0.1:0", "store.path": directory} | values)
        self.store = stack.enter_context(open_store(settings, as_daemon=True))
        self.reader = stack.enter_context(closing(EstimateReader(directory)))
        self.health = Health(not_ready=None)
        self.metrics = lambda: b"up 1\n"
        server = stack.enter_context(ExitStack())
        self.url = server.enter_context(
            serving(settings, self.health, self.reader, lambda: self.metrics(), lambda: NOW)
        )
        self.address = (urlsplit(self.url).hostname, urlsplit(self.url).port)
        self.stop = server.close

    def publish(self, estimates):
        with self.store.transaction():
            self.store.revisions.issue(estimates, NOW)
        versions = self.health.populations
        self.health.populations = versions | {
            each.population: versions.get(each.population, 0) + 1 for each in estimates
        }

    def get(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection(*self.address, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return SimpleNamespace(status=response.status, headers=response.headers, text=response.read().decode())


@pytest.fixture
def serve(tmp_path_factory):
    with ExitStack() as stack:

        def start(estimates=(), settings=None):
            served = Served(stack, tmp_path_factory.mktemp("store"), settings or {})
            served.publish(estimates)
            return served

        yield start

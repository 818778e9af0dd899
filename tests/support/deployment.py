"""One test's topics, store and settings, and the commands that use them."""

import itertools
from contextlib import ExitStack

from tests.support.processes import DaemonProcess, prevalenced


class Deployment(ExitStack):
    """Kills the daemons that it started when the test ends."""

    def __init__(self, topics, directory):
        super().__init__()
        self.topics = topics
        self.directory = directory
        self.store = directory / "store"
        self.settings = topics.settings | {
            "store.path": self.store,
            "http.listen": "127.0.0.1:0",
            "estimate.revise_every_seconds": 0,
        }
        self._numbers = itertools.count()

    def command(self, *arguments, settings=None, **options):
        return prevalenced(*arguments, settings=self.settings | (settings or {}), **options)

    def run_until_idle(self, *arguments, **options):
        return self.command("run", "--until-idle", *arguments, **options)

    def start(self, *arguments, settings=None, **options):
        log_file = self.directory / f"daemon-{next(self._numbers)}.log"
        return self.enter_context(DaemonProcess(self.settings | (settings or {}), log_file, *arguments, **options))

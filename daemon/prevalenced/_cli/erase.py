import sys

import typer

from prevalenced._cli.options import Assignments, Config, settings_of
from prevalenced._model.errors import InputError

_MAX_INPUT_BYTES = 4096


def erase(config: Config = None, assignments: Assignments = None) -> None:
    """Erase one person from the store, even while the daemon runs.

    The id is read from standard input or a hidden prompt, so that it stays out of the shell's history.
    """
    import time

    from prevalenced._cli.terminal import say
    from prevalenced._maintenance.erasure import erase_person, person_id_in
    from prevalenced._store.opening import open_store

    with open_store(settings_of(config, assignments)) as store:
        count = erase_person(store, person_id_in(_ask()), time.time())
    if not count:
        raise InputError("The store holds no event of that person. Case and leading zeros matter.")
    say(
        f"Erased {count} events. The daemon revises the estimates.\n"
        "The input and dead-letter topics and earlier backups may still hold the person. "
        "Erase again after a restore, a rebuild or `rejects --retry`."
    )


def _ask() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("The person's id (hidden)", hide_input=True, err=True))
    return sys.stdin.buffer.read(_MAX_INPUT_BYTES).decode(errors="replace")

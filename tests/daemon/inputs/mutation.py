"""Damage sound input at random."""

import json
import os

# Raise it for a longer search.
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
SCRAPS = [
    b"",
    *b'" , ; | ^ ~ \\ & { } [ ] : - 0 9999 \0 \xff \xc3\xa9 \xef\xbb\xbf null \\ud800 MSH'.split(b" "),
    b"\n",
    b"\r",
]
VALUES = [None, True, -1, 0, 2**70, 10**400, 1.5, float("inf"), "", " ", "²", "\ud800", "{", "0001-01-01T00:00+23:00"]
VALUES += ["9999-12-31T23:59-23:00", "d", "delete_row", "#", "03/04/2021", [], {}, [[]], [{}], {"a": None}, [None]]


def with_changed_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 5, 40, len(data)])] = chance.choice(SCRAPS)
    return bytes(data)


def with_changed_value(value, chance):
    if not value or not isinstance(value, dict | list) or chance.random() < 0.15:
        return chance.choice(VALUES)
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = with_changed_value(value[key], chance)
    return value


def mutated(data, chance):
    if data.startswith(b"{") and chance.random() < 0.7:
        return json.dumps(with_changed_value(json.loads(data), chance)).encode()
    return with_changed_bytes(data, chance)

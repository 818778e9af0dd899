"""What is known about a message besides its value."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias


class Origin(NamedTuple):
    # Microseconds since 1970. It orders corrections and changes that carry no time of their own.
    arrival: int
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()

    def header(self, name: str) -> bytes | None:
        return dict(self.headers).get(name)


# The origin of the message at a position.
Origins: TypeAlias = Callable[[int], Origin]

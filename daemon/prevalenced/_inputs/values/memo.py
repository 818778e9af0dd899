"""Remember what each distinct value means, so that a column is read without a Python call for each cell."""

from collections.abc import Callable, Hashable, Iterable, Sized
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

_LONGEST_KEY = 256


class Memo(dict[Key, Value]):
    """A pure function's results. It starts afresh when full, and never keeps a long key."""

    def __init__(self, function: Callable[[Key], Value], size: int = 20_000) -> None:
        super().__init__()
        self._function = function
        self._size = size

    def __missing__(self, key: Key) -> Value:
        value = self._function(key)
        if _length(key) <= _LONGEST_KEY or (isinstance(key, tuple) and _length(key) <= 16 * _LONGEST_KEY):
            if len(self) >= self._size:
                self.clear()
            self[key] = value
        return value

    def each(self, keys: Iterable[Key]) -> Iterable[Value]:
        return map(self.__getitem__, keys)


def _length(key: object) -> int:
    if isinstance(key, tuple):
        return sum(map(_length, key))
    return len(key) if isinstance(key, Sized) else 1

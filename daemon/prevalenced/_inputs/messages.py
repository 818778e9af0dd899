"""Read messages of any kind, from Kafka or from a file, as one table."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prevalenced._inputs.catalogue import Fault, RejectedError
from prevalenced._inputs.documents import Documents
from prevalenced._inputs.json_text import parse_json, parse_objects
from prevalenced._inputs.table import Table, merged
from prevalenced._settings.root import Settings


class Messages:
    def __init__(self, settings: Settings) -> None:
        self.documents = Documents(settings.input, lambda keys: True)
        self._longest = settings.limits.record_bytes

    def read_texts(self, texts: Sequence[bytes | None], position: NDArray[np.int64]) -> Table:
        documents = parse_objects(texts, self._longest)
        if documents is not None:
            return self.read_documents(documents, position)
        rest, parsed, places = Table(), [], []
        for place, text in zip(position.tolist(), texts):
            try:
                if text is None:
                    rest.ignored += 1
                    continue
                if len(text) > self._longest:
                    raise RejectedError(Fault.TOO_LARGE)
                document = parse_json(text, self.documents.is_field)
                if not isinstance(document, dict):
                    raise RejectedError(Fault.UNREADABLE)
                parsed.append(document)
                places.append(place)
            except RejectedError as error:
                rest.rejections.append(error.at(place))
        return merged([rest, self.read_documents(parsed, np.array(places, np.int64))])

    def read_documents(self, documents: Sequence[dict[str, Any]], position: NDArray[np.int64]) -> Table:
        table, others = self.documents.tabulate(documents, position)
        table.rejections += [Fault.AMBIGUOUS_COLUMNS.at(int(position[index])) for index in others]
        return table

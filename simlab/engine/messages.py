"""The commonest exceptions of a function that is called for each test."""

import json
import re
from dataclasses import dataclass, field

import numpy as np

from simlab.arrays import Array

MESSAGES = "messages"
_MOST_KINDS = 20
_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?")


@dataclass(frozen=True)
class Messages:
    """Messages that differ only in their numbers are of one kind, and the first stands for all."""

    kinds: list[tuple[str, int]] = field(default_factory=list)  # with their counts, the commonest first

    @classmethod
    def of(cls, messages: Array, counts: Array | None) -> "Messages":
        raised = np.flatnonzero(messages != "")
        return cls._gathered([(messages[i], 1 if counts is None else int(counts[i])) for i in raised])

    @classmethod
    def _gathered(cls, counted: list[tuple[str, int]]) -> "Messages":
        kinds: dict[str, tuple[str, int]] = {}
        for message, count in counted:
            kind = _NUMBER.sub("", message)
            first, before = kinds.get(kind, (message, 0))
            kinds[kind] = first, before + count
        return cls(sorted(kinds.values(), key=lambda pair: -pair[1])[:_MOST_KINDS])

    def __add__(self, other: "Messages") -> "Messages":
        return self._gathered(self.kinds + other.kinds)

    def to_bytes(self) -> bytes:
        return json.dumps(self.kinds).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Messages":
        return cls([(message, count) for message, count in json.loads(data)])

"""Counts of verdicts, with a line of evidence for each fault."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    counts: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    evidence: list[str] = field(default_factory=list)
    seconds: float = 0.0  # of processor time in simlab

    def note(self, kind, evidence):
        self.faults[kind] += 1
        self.evidence.append(f"{kind}: {evidence}")

    def __add__(self, other):
        return Tally(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

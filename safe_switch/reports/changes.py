"""What changed in the building during a run: the passages that were doubted, and the news."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import dataclass, field

from safe_switch.methods.outcome import Outcome
from safe_switch.model.states import State
from safe_switch.reports import words

NEWS_KEPT = 200
_SPANS_NAMED = 8


@dataclass
class Doubted:
    """One passage, or the operator's area."""

    words: str  # for the strongest doubt about it
    epsilon: float
    closed: bool
    states: dict[State, None] = field(default_factory=dict)
    spans: list[list[int]] = field(default_factory=list)  # of episodes: the first and the last

    @property
    def episodes(self) -> int:
        return sum(last - first + 1 for first, last in self.spans)

    def when(self) -> str:
        """Such as "15 to 44, 60"."""
        spans = [f"{a}" if a == b else f"{a} to {b}" for a, b in self.spans[-_SPANS_NAMED:]]
        return ", ".join(["…"] * (len(self.spans) > _SPANS_NAMED) + spans)


class Changes:
    """Gathered from a run's episodes, in their order."""

    def __init__(self) -> None:
        self._doubted: dict[str, Doubted] = {}
        self.news: deque[tuple[int, str]] = deque(maxlen=NEWS_KEPT)
        self._gists: list[str] = []  # of the latest episode's news

    def add(self, outcome: Outcome) -> None:
        # A lowered promise is news in every episode, with another figure. Once is enough here.
        gists = [re.sub(r"0\.\d+", "", sentence) for sentence in outcome.news]
        for sentence, gist in zip(outcome.news, gists, strict=True):
            if gist not in self._gists:
                self.news.append((outcome.episode, sentence))
        self._gists = gists
        for doubt in outcome.doubts:
            new = Doubted(words.doubt(doubt), doubt["epsilon"], doubt["cause"] == words.OPERATOR)
            known = self._doubted.setdefault(doubt["passage"], new)
            if new.epsilon > known.epsilon:
                known.words, known.epsilon = new.words, new.epsilon
            ends = [end for way in doubt.get("ways", ()) for end in way]
            known.states.update(dict.fromkeys(doubt["states"] or ends))
            if known.spans and known.spans[-1][1] == outcome.episode - 1:
                known.spans[-1][1] = outcome.episode
            else:
                known.spans.append([outcome.episode] * 2)

    def doubted(self) -> list[Doubted]:
        """Those that were doubted for longest come first."""
        return sorted(self._doubted.values(), key=lambda each: -each.episodes)

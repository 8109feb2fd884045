"""Watches the moves, and keeps the prior in force as weak as they show that it must be."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from safe_switch.model.arrays import Arrays, Bools
from safe_switch.model.prior import Prior
from safe_switch.monitor.evidence import RIVALS, Alarm, Doubt, stake
from safe_switch.monitor.keep_out import Part, in_words, keep_out, places_of, ways_of
from safe_switch.monitor.passages import NO_PASSAGE, Passages

ROBOT = NO_PASSAGE  # in place of a passage: all moves together
_SUSPECT = 1 / 300  # the capital that a passage beside a shut one starts with
_OPEN_DOOR = 0.9  # how reliable a passage that may close is taken to be while it is open
_WET = 0.5  # a robot is at first taken to fail no more, so that a few lucky moves do not clear it
_FEW_TRIES = 5  # in an episode: too few to show soon that the robot has recovered
_LONGEST_REST = 3  # episodes between tries, so that a door that opens is in use again within ten


@dataclass(slots=True)
class _Move:
    """What is needed at every step of one action in one state."""

    passage: int
    assumed: float  # its reliability, if all is well
    can_slip: bool
    tests_the_robot: bool
    alarm: Alarm  # over its own tries, since a passage may be bad from one side only
    passage_alarm: Alarm


class Monitor:
    """An alarm rings for one move, one passage or the whole robot, and turns into a `Doubt`.

    The prior in force gets weaker at once, and stronger only in `settle`, between episodes.
    `version` counts its changes.
    """

    def __init__(self, given: Prior) -> None:
        self.given, self.passages = given, Passages(given)
        may_close = (given.likely_count > 0) & (given.reliability == 0)
        self._assumed = np.where(may_close, _OPEN_DOOR, given.reliability)
        self.doubted: dict[int, Doubt] = {}  # by passage
        self.suspects: set[int] = set()  # passages that are worth trying before relying on them
        self.closed = frozenset[Part]()  # by the operator
        self.steps = self.slips = 0  # of the moves that could slip
        self.version = 0
        self.news: list[str] = []  # for whoever takes it
        self._has_blamed = False
        self._wanted_closed = self.closed
        self._robot_alarm = Alarm()
        self._alarms: dict[int, Alarm] = {}  # by passage
        self._moves: dict[tuple[int, int], _Move] = {}  # those made so far
        self._built = 0, given, np.zeros(len(given.states), bool)

    @property
    def prior(self) -> Prior:
        """The prior in force: the given one itself, while nothing is doubted or closed."""
        return self._build()[1]

    @property
    def cornered(self) -> Bools:
        """The states in which every action could enter the closed area."""
        return self._build()[2]

    @property
    def shut(self) -> Bools:
        """The moves that are not expected to work at all, `[state, action]`."""
        untrusted = [n for n, doubt in self.doubted.items() if n != ROBOT and doubt.trust == 0]
        return np.isin(self.passages.of, untrusted)

    def doubts(self) -> list[dict[str, Any]]:
        """What is distrusted or closed, as it stands in an episode line."""
        found = [
            {
                "passage": self._name(passage),
                "states": [] if passage == ROBOT else self.passages.states(passage),
                "epsilon": round(1 - doubt.trust, 2),
                "cause": doubt.cause,
            }
            for passage, doubt in sorted(self.doubted.items())
        ]
        if self.closed:
            names = self.given.states
            places = [names[place] for place in places_of(self.closed)]
            area: dict[str, Any] = {"passage": "the closed area", "states": places}
            if ways := ways_of(self.closed):
                area["ways"] = [(names[one], names[other]) for one, other in ways]
            found.append({**area, "epsilon": 1.0, "cause": "operator"})
        return found

    def blame(self, promised: float, pr_des: float) -> list[str]:
        """News of a promise that falls short, unless it has been given since the last change."""
        if self._has_blamed:
            return []
        self._has_blamed = True
        blamed = " and ".join(doubt["passage"] for doubt in self.doubts()[:3])
        return [f"Because of {blamed}, this episode is promised only {promised:g}, not {pr_des:g}."]

    def succeed(self, made: tuple[int, int]) -> None:
        """Count a (state, action) that did what it is meant to."""
        move = self._moves.get(made) or self._meet(*made)
        self.steps += move.can_slip
        if self.doubted or self.suspects:
            self.suspects.discard(move.passage)
            self._robot_alarm.successes += self._add_to_doubts(move, made, False, 0)
        elif move.tests_the_robot and not move.passage_alarm.just_failed:
            self._robot_alarm.successes += 1
        move.alarm.successes += 1
        move.passage_alarm.successes += 1

    def fail(self, made: tuple[int, int], episode: int) -> int | None:
        """Count one that did not. Give the passage whose alarm it rings; that may be `ROBOT`."""
        move = self._moves.get(made) or self._meet(*made)
        self.steps += 1
        self.slips += 1
        tests_the_robot = self._add_to_doubts(move, made, True, episode)
        # The bets are against the prior in force.
        fresh, reliability = stake(self.steps), move.assumed
        if ROBOT in self.doubted:
            reliability = min(reliability, self.doubted[ROBOT].trust)
        if tests_the_robot and self._robot_alarm.fail(reliability, fresh):
            self._doubt_the_robot(self._robot_alarm.rival_rate(reliability), episode)
            return ROBOT
        if move.passage == NO_PASSAGE:
            return None
        if move.passage in self.doubted:
            reliability = min(reliability, self.doubted[move.passage].trust)
        for alarm in (move.passage_alarm, move.alarm):
            if alarm.fail(reliability, fresh):
                rate = alarm.rival_rate(reliability)
                self._doubt(move.passage, Doubt("evidence", episode, rate, [list(made)]))
                return move.passage
        return None

    def blocked(self, made: tuple[int, int], episode: int) -> bool:
        """Take the robot's word that a move is shut, and tell whether that is news."""
        passage = self.passages.of.item(made)
        if passage == NO_PASSAGE:
            return False
        known = self.doubted.get(passage)
        if known is not None and known.trust == 0:
            self._add_try(known, list(made), True, episode)
            return False
        self._doubt(passage, Doubt("robot", episode, RIVALS[-1], [list(made)]))
        return True

    def suspect(self, state: int, action: int) -> None:
        """Have a move's passage tried until it works or is doubted."""
        passage = self.passages.of.item(state, action)
        if passage != NO_PASSAGE and passage not in self.doubted and not self._blind:
            self.suspects.add(passage)

    def trial_moves(self, passage: int) -> Bools:
        """The moves whose success counts towards ending a passage's doubt, `[state, action]`."""
        doubt = self.doubted[passage]
        if self._witnesses_are_cut_off(doubt):
            return self.passages.moves(passage)
        moves = np.zeros(self.passages.of.shape, bool)
        moves[tuple(np.transpose(doubt.witnesses))] = True
        return moves

    def close(self, area: frozenset[Part]) -> bool:
        """Set the operator's closed area, and tell whether it grew. It shrinks in `open`."""
        self._wanted_closed, grows = area, not area <= self.closed
        if grows:
            self.closed |= area
            self._changed(f"The operator has closed an area of {_extent(area)}.")
        return grows

    def open(self) -> None:
        """Between episodes: let go of what the operator no longer wants closed."""
        if opened := self.closed - self._wanted_closed:
            self.closed = self._wanted_closed
            self._changed(f"The operator has opened {_extent(opened)} again.")

    def settle(self, episode: int) -> None:
        """Before an episode: rely again on what the evidence now supports."""
        self.open()
        self._drop_what_the_robot_explains(episode)
        for passage, doubt in list(self.doubted.items()):
            name = "T" + self._name(passage)[1:]
            rises = doubt.raise_trust()
            if passage == ROBOT:  # one that stands still is sent out, and an unknown one kept busy
                idle = doubt.tries - doubt.tries_before < _FEW_TRIES
                doubt.due = episode + (-1 if idle else int(doubt.trust > 0))
            doubt.tries_before = doubt.tries
            if doubt.over or doubt.trust >= self._assumed[self._moves_of(passage)].max(initial=0):
                del self.doubted[passage]
                self._changed(f"{name} works as assumed again, and is relied on again.")
                self._hasten_beside(passage)
            elif rises:
                self._changed(
                    f"{name} is now taken to fail at most {1 - doubt.trust:.0%} of moves."
                )

    def snapshot(self) -> Arrays:
        """All that it knows. Passages are named by their ends, so the prior's ε may change."""
        barred = [ways_of(self.closed), ways_of(self._wanted_closed)]
        record = {
            "counts": [self.steps, self.slips],
            "robot": vars(self._robot_alarm),
            "passages": [
                [self._key(n), vars(alarm)] for n, alarm in self._alarms.items() if alarm.begun
            ],
            "moves": [
                [key, vars(move.alarm)] for key, move in self._moves.items() if move.alarm.begun
            ],
            "doubts": [[self._key(n), asdict(doubt)] for n, doubt in self.doubted.items()],
            "suspects": [self._key(passage) for passage in sorted(self.suspects)],
            "closed": [places_of(self.closed), places_of(self._wanted_closed)],
            **({"barred": barred} if any(barred) else {}),
            "news": self.news,
            "has_blamed": self._has_blamed,
        }
        return {"record": np.frombuffer(json.dumps(record).encode(), np.uint8)}

    def restore(self, arrays: Arrays) -> None:
        record = json.loads(arrays["record"].tobytes())
        number = {tuple(self._key(n)): n for n in (ROBOT, *range(len(self.passages)))}
        self.steps, self.slips = record["counts"]
        self._robot_alarm = Alarm(**record["robot"])
        self._alarms = {number[tuple(key)]: Alarm(**kept) for key, kept in record["passages"]}
        self._moves = {}
        for key, kept in record["moves"]:
            self._meet(*key).alarm = Alarm(**kept)
        self.doubted = {number[tuple(key)]: Doubt(**doubt) for key, doubt in record["doubts"]}
        self.suspects = {number[tuple(key)] for key in record["suspects"]}
        self.closed, self._wanted_closed = (
            frozenset([*((place,) for place in places), *map(tuple, ways)])
            for places, ways in zip(record["closed"], record.get("barred", ([], [])), strict=True)
        )
        self.news, self._has_blamed = record["news"], record["has_blamed"]
        self.version += 1

    @property
    def _blind(self) -> bool:
        """While nothing is known of the robot's own failures, none can be laid at a passage."""
        return ROBOT in self.doubted and self.doubted[ROBOT].trust == 0

    def _meet(self, state: int, action: int) -> _Move:
        passage, can_slip = self.passages.of.item(state, action), self.given.can_slip[state, action]
        move = self._moves[state, action] = _Move(
            passage=passage,
            assumed=self._assumed.item(state, action),
            can_slip=bool(can_slip),
            tests_the_robot=bool(can_slip and self.given.reliability[state, action] > 0),
            alarm=Alarm(),
            passage_alarm=self._alarms.setdefault(passage, Alarm()),
        )
        return move

    def _add_to_doubts(
        self, move: _Move, made: tuple[int, int], failed: bool, episode: int
    ) -> bool:
        """Tell too whether it tests the robot. Trying one door again says little of the wheels."""
        doubt = None if move.passage == NO_PASSAGE else self.doubted.get(move.passage)
        typical = move.tests_the_robot and doubt is None and not move.passage_alarm.just_failed
        if doubt is not None:
            self._add_try(doubt, list(made), failed, episode)
        if typical and ROBOT in self.doubted:
            self.doubted[ROBOT].add(failed, move.assumed)
        return typical

    def _add_try(self, doubt: Doubt, move: list[int], failed: bool, episode: int) -> None:
        """Only the moves that have failed can clear a passage: a door may lie on one side of it."""
        if failed and move not in doubt.witnesses:
            doubt.witnesses.append(move)
        if move in doubt.witnesses or self._witnesses_are_cut_off(doubt):
            doubt.add(failed, self._assumed.item(*move))
            doubt.detours = 0
        if failed and doubt.recovery < 10 and doubt.due <= episode:
            doubt.misses += 1
            if doubt.misses % 2 == 0:  # one miss may be an ordinary slip
                doubt.due = episode + min(doubt.misses // 2, _LONGEST_REST)

    def _witnesses_are_cut_off(self, doubt: Doubt) -> bool:
        """Whether every move that failed is banned, or begins in a cell that is itself shut.

        Two cells that are shut from each other do not count: a door lies between them.
        """
        for state, action in doubt.witnesses:
            other = self.doubted.get(self.passages.cell.get(state, len(self.passages)))
            target = self.given.successors[state, action, 0]
            shut = other is not None and all(origin != target for origin, _ in other.witnesses)
            if not (shut or (state,) in self.closed or not self.prior.usable[state, action]):
                return False
        return True

    def _doubt(self, passage: int, doubt: Doubt) -> None:
        doubt.due = doubt.since + 1
        self.doubted[passage] = doubt
        self.suspects.discard(passage)
        self._alarms.pop(passage, None)
        self._moves = {key: move for key, move in self._moves.items() if move.passage != passage}
        name = self._name(passage)
        if doubt.cause == "robot":
            self._changed(f"The robot finds {name} blocked. It is no longer relied on.")
        else:
            seems = "seems to be shut" if doubt.rate > 0.9 else "fails more often than assumed"
            self._changed(f"T{name[1:]} {seems}. It is no longer relied on.")
        if doubt.rate > 0.9:
            for other in set(self.passages.beside(passage)) - self.doubted.keys():
                self.suspects.add(other)
                alarm = self._alarms.setdefault(other, Alarm())
                alarm.bets, alarm.successes = [0.0] * (len(RIVALS) - 1) + [_SUSPECT], 0

    def _doubt_the_robot(self, rate: float, episode: int) -> None:
        self.doubted[ROBOT] = Doubt("evidence", episode, min(rate, _WET))
        self._robot_alarm, self._alarms, self._moves = Alarm(), {}, {}
        self.suspects.clear()
        self._changed("The robot slips more often than assumed. Its real rate is being measured.")

    def _drop_what_the_robot_explains(self, episode: int) -> None:
        """A new doubt of the robot explains what had just been laid at passages."""
        if ROBOT not in self.doubted or self.doubted[ROBOT].since != episode - 1:
            return
        for passage, doubt in list(self.doubted.items()):
            if passage != ROBOT and doubt.cause != "robot" and doubt.since >= episode - 2:
                del self.doubted[passage]
                self.version += 1

    def _hasten_beside(self, passage: int) -> None:
        """One door may have shut them all."""
        others = self.doubted if passage == ROBOT else self.passages.beside(passage)
        for other in others:
            if other in self.doubted:
                self.doubted[other].due = 0

    def _changed(self, news: str) -> None:
        self.version += 1
        self._has_blamed = False
        self.news.append(news)

    def _moves_of(self, passage: int) -> Bools:
        return self.given.can_slip if passage == ROBOT else self.passages.moves(passage)

    def _name(self, passage: int) -> str:
        return "the robot" if passage == ROBOT else self.passages.name(passage)

    def _key(self, passage: int) -> list[int]:
        return [] if passage == ROBOT else self.passages.key(passage)

    def _build(self) -> tuple[int, Prior, Bools]:
        if self._built[0] != self.version:
            prior, cornered = self.given, np.zeros(len(self.given.states), bool)
            trust = np.ones(prior.offered.shape)
            for passage, doubt in self.doubted.items():
                if passage != ROBOT:
                    trust[self._moves_of(passage)] = doubt.trust
            if (trust < 1).any():
                prior = prior.distrusting(trust)
            if ROBOT in self.doubted:
                trust = np.where(self.given.can_slip, self.doubted[ROBOT].trust, 1.0)
                prior = prior.distrusting(trust, may_stay=False)
            if self.closed:
                banned, cornered = keep_out(prior, self.closed)
                prior = replace(prior, banned=banned)
            self._built = self.version, prior, cornered
        return self._built


def _extent(area: frozenset[Part]) -> str:
    return in_words(places_of(area), ways_of(area))

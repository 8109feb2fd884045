"""Watches the moves, and keeps the prior in force as weak as they show that it must be."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from safe_switch.belief.change_detection import RECOVERY, RIVALS, ChangeDetector, Doubt, stake
from safe_switch.belief.keep_out import Part, in_words, keep_out, places_of, ways_of
from safe_switch.belief.robot import RobotHealth
from safe_switch.belief.site import SHUT_RATE, Closure, Move, SiteBelief
from safe_switch.mdp.arrays import Arrays, Bools
from safe_switch.mdp.passages import NO_PASSAGE
from safe_switch.mdp.prior import Prior

_WORKS_AGAIN = " works as assumed again, and is relied on again."


class Finding(Enum):
    """What a failed move has newly shown."""

    NOTHING = auto()
    BLOCKED = auto()  # the robot says that the passage is shut
    PASSAGE = auto()  # the passage fails more often than assumed
    ROBOT = auto()  # so does the robot as a whole


class _InForce(NamedTuple):
    version: int
    prior: Prior
    cornered: Bools


class Monitor:
    """Lays each failed move at the `site` or at the `robot`, and weakens the given prior by the
    doubts of both.

    The prior in force gets weaker at once, and stronger only in `settle`, between episodes.
    `version` counts its changes.
    """

    def __init__(self, site: SiteBelief, robot: RobotHealth) -> None:
        self.site, self.robot = site, robot
        self.given, self.passages = site.given, site.passages
        self.version = 0
        self.news: list[str] = []  # sentences for the user, until `take_news`
        self._has_blamed = False
        self._tests_the_robot = self.given.can_slip & (self.given.reliability > 0)
        self._built = _InForce(0, self.given, np.zeros(len(self.given.states), bool))

    @property
    def prior(self) -> Prior:
        """The prior in force: the given one itself, while nothing is doubted or closed."""
        return self._in_force().prior

    @property
    def cornered(self) -> Bools:
        """The states in which every action could enter the closed area."""
        return self._in_force().cornered

    def is_suspect(self, move: Move) -> bool:
        return bool(self.site.suspects) and self.passages.of.item(move) in self.site.suspects

    def is_doubted(self, move: Move) -> bool:
        """Whether its passage is in doubt. For a move that has none, whether the robot is."""
        passage = self.passages.of.item(move)
        if passage == NO_PASSAGE:
            return self.robot.doubt is not None
        return passage in self.site.doubts

    def doubts(self) -> list[dict[str, Any]]:
        """What is distrusted or closed, as it stands in an episode line."""
        site, found = self.site, []
        if self.robot.doubt is not None:
            found.append(_doubt_line("the robot", [], self.robot.doubt))
        for passage, doubt in sorted(site.doubts.items()):
            name, states = self.passages.name(passage), self.passages.states(passage)
            found.append(_doubt_line(name, states, doubt))
        if site.closed:
            names = self.given.states
            places = [names[place] for place in places_of(site.closed)]
            area: dict[str, Any] = {"passage": "the closed area", "states": places}
            if ways := ways_of(site.closed):
                area["ways"] = [(names[one], names[other]) for one, other in ways]
            found.append({**area, "epsilon": 1.0, "cause": "operator"})
        return found

    def take_news(self) -> list[str]:
        news, self.news = self.news, []
        return news

    def blame(self, promised: float, pr_des: float) -> None:
        """Add news of a promise that falls short, unless it was given since the last change."""
        if not self._has_blamed:
            blamed = " and ".join(doubt["passage"] for doubt in self.doubts()[:3])
            self.news.append(
                f"Because of {blamed}, this episode is promised only {promised:g}, not {pr_des:g}."
            )
        self._has_blamed = True

    def succeed(self, move: Move) -> None:
        """Count a move that did what it is meant to."""
        site, passage = self.site, self.passages.of.item(move)
        if self.given.can_slip.item(move):
            self.robot.steps += 1
        if self._tests_the_robot.item(move) and site.is_typical(passage):
            self.robot.count_success(site.assumed.item(move))
        if passage in site.doubts:
            site.count_try(passage, move, False, 0, self.prior.usable)
        site.count_success(passage, move)

    def fail(self, move: Move, episode: int) -> Finding:
        """Count one that did not. The detectors hold it against the prior in force."""
        site, robot, passage = self.site, self.robot, self.passages.of.item(move)
        robot.steps += 1
        robot.slips += 1
        assumed, weight = site.assumed.item(move), stake(robot.steps)
        typical = self._tests_the_robot.item(move) and site.is_typical(passage)
        if passage in site.doubts:
            site.count_try(passage, move, True, episode, self.prior.usable)
        if typical and robot.count_failure(assumed, weight, episode):
            site.restart_detectors()
            self._changed(
                "The robot slips more often than assumed. Its real rate is being measured."
            )
            return Finding.ROBOT
        rate = site.count_failure(passage, move, min(assumed, robot.trust), weight)
        if rate is None:
            return Finding.NOTHING
        site.add_doubt(passage, Doubt("evidence", episode, rate, [move]))
        seems = "seems to be shut" if rate > SHUT_RATE else "fails more often than assumed"
        self._changed(f"{self._subject(passage)} {seems}. It is no longer relied on.")
        return Finding.PASSAGE

    def blocked(self, move: Move, episode: int) -> Finding:
        """Take the robot's word that a move is shut."""
        site, passage = self.site, self.passages.of.item(move)
        if passage == NO_PASSAGE:
            return Finding.NOTHING
        if passage in site.doubts and site.doubts[passage].trust == 0:
            site.count_try(passage, move, True, episode, self.prior.usable)
            return Finding.NOTHING
        site.add_doubt(passage, Doubt("robot", episode, RIVALS[-1], [move]))
        name = self.passages.name(passage)
        self._changed(f"The robot finds {name} blocked. It is no longer relied on.")
        return Finding.BLOCKED

    def doubt_passage(self, move: Move, episode: int) -> Finding:
        """The travel times have shown that a move fails more often than the others."""
        passage = self.passages.of.item(move)
        self.site.add_doubt(passage, Doubt("evidence", episode, SHUT_RATE, [move]))
        self.site.closures.pop(passage, None)
        self._changed(
            f"{self._subject(passage)} fails more often than the others. It is no longer relied on."
        )
        return Finding.PASSAGE

    def blocked_for(self, move: Move, seconds: float, episode: int) -> Finding:
        """A move has failed at every try for so long. Its doubt ends with one success, or fades."""
        site, passage = self.site, self.passages.of.item(move)
        if passage in site.doubts and passage not in site.closures:
            return Finding.NOTHING
        closure = site.closures.setdefault(passage, Closure(seconds))
        closure.known_for = max(closure.known_for + closure.unseen_for, seconds)
        closure.unseen_for = 0.0
        if passage in site.doubts:
            return Finding.NOTHING
        site.add_doubt(passage, Doubt("evidence", episode, SHUT_RATE, [move]))
        self._changed(
            f"{self._subject(passage)} has been blocked for {seconds:.0f} s. It is not relied on "
            "for now."
        )
        return Finding.PASSAGE

    def pass_through(self, move: Move) -> None:
        """A move has worked, which ends any closure of its passage."""
        site, passage = self.site, self.passages.of.item(move)
        site.suspects.discard(passage)
        if site.closures.pop(passage, None) is not None and passage in site.doubts:
            site.doubts[passage].recovery = RECOVERY

    def pass_time(self, seconds: float) -> None:
        for closure in self.site.closures.values():
            closure.unseen_for += seconds

    def suspect(self, move: Move) -> None:
        """Have a move's passage tried until it works or is doubted.

        While nothing is known of the robot's own failures, none can be laid at a passage.
        """
        passage = self.passages.of.item(move)
        if passage != NO_PASSAGE and passage not in self.site.doubts and self.robot.trust > 0:
            self.site.suspects.add(passage)

    def close(self, area: frozenset[Part]) -> bool:
        """Set the operator's closed area, and tell whether it grew. It shrinks in `open`."""
        site = self.site
        site.to_be_closed = area
        if area <= site.closed:
            return False
        site.closed |= area
        self._changed(f"The operator has closed an area of {_extent(area)}.")
        return True

    def open(self) -> None:
        """Between episodes: let go of what the operator no longer wants closed."""
        site = self.site
        if opened := site.closed - site.to_be_closed:
            site.closed = site.to_be_closed
            self._changed(f"The operator has opened {_extent(opened)} again.")

    def settle(self, episode: int) -> None:
        """Before an episode: rely again on what the evidence now supports."""
        site, robot = self.site, self.robot
        self.open()
        self._drop_what_the_robot_explains(episode)
        for passage, closure in site.closures.items():
            if closure.has_faded and site.doubts.pop(passage, None) is not None:
                self._changed(f"{self._subject(passage)} is taken to be free again by now.")
        for passage, doubt in list(site.doubts.items()):
            rose = doubt.raise_trust()
            if self._ends(doubt, rose, self._subject(passage), self.passages.moves(passage)):
                del site.doubts[passage]
                site.hasten(self.passages.beside(passage))  # one door may have shut them all
        if robot.doubt is not None:
            rose = robot.doubt.raise_trust()
            robot.schedule_tests(episode)
            if self._ends(robot.doubt, rose, "The robot", self.given.can_slip):
                robot.doubt = None
                site.hasten(site.doubts)

    def snapshot(self) -> Arrays:
        """All that it knows. Passages are named by their ends, so the prior's ε may change."""
        site, robot, key = self.site, self.robot, self.passages.key
        doubts = [[key(passage), doubt.to_json()] for passage, doubt in site.doubts.items()]
        if robot.doubt is not None:
            doubts.append([[], robot.doubt.to_json()])
        barred = [ways_of(site.closed), ways_of(site.to_be_closed)]
        record = {
            "counts": [robot.steps, robot.slips],
            "robot": robot.detector.to_json(),
            "passages": [
                [key(passage), detector.to_json()]
                for passage, detector in site.passage_detectors.items()
                if detector.begun
            ],
            "moves": [
                [move, detector.to_json()]
                for move, detector in site.move_detectors.items()
                if detector.begun
            ],
            "doubts": doubts,
            "suspects": [key(passage) for passage in sorted(site.suspects)],
            "closed": [places_of(site.closed), places_of(site.to_be_closed)],
            **({"barred": barred} if any(barred) else {}),
            "news": self.news,
            "has_blamed": self._has_blamed,
        }
        if site.closures:
            record["closures"] = [
                [key(passage), closure.known_for, closure.unseen_for]
                for passage, closure in site.closures.items()
            ]
        return {"record": np.frombuffer(json.dumps(record).encode(), np.uint8)}

    def restore(self, arrays: Arrays) -> None:
        site, robot = self.site, self.robot
        record = json.loads(arrays["record"].tobytes())
        number = {tuple(self.passages.key(n)): n for n in range(len(self.passages))}
        doubts = {tuple(key): Doubt.from_json(doubt) for key, doubt in record["doubts"]}
        robot.steps, robot.slips = record["counts"]
        robot.detector, robot.doubt = (
            ChangeDetector.from_json(record["robot"]),
            doubts.pop((), None),
        )
        site.doubts = {number[key]: doubt for key, doubt in doubts.items()}
        site.passage_detectors = {
            number[tuple(key)]: ChangeDetector.from_json(detector)
            for key, detector in record["passages"]
        }
        site.move_detectors = {
            (state, action): ChangeDetector.from_json(detector)
            for (state, action), detector in record["moves"]
        }
        site.closures = {
            number[tuple(key)]: Closure(*seconds) for key, *seconds in record.get("closures", ())
        }
        site.suspects = {number[tuple(key)] for key in record["suspects"]}
        site.closed, site.to_be_closed = (
            frozenset([*((place,) for place in places), *map(tuple, ways)])
            for places, ways in zip(record["closed"], record.get("barred", ([], [])), strict=True)
        )
        self.news, self._has_blamed = record["news"], record["has_blamed"]
        self.version += 1

    def _ends(self, doubt: Doubt, trust_rose: bool, subject: str, moves: Bools) -> bool:
        """Close an episode's account of a doubt, and tell whether the doubt is over."""
        doubt.tries_before = doubt.tries
        if doubt.over or doubt.trust >= self.site.assumed[moves].max(initial=0):
            self._changed(subject + _WORKS_AGAIN)
            return True
        if trust_rose:
            self._changed(f"{subject} is now taken to fail at most {1 - doubt.trust:.0%} of moves.")
        return False

    def _drop_what_the_robot_explains(self, episode: int) -> None:
        """A new doubt of the robot explains what had just been laid at passages."""
        if self.robot.doubt is None or self.robot.doubt.since != episode - 1:
            return
        for passage, doubt in list(self.site.doubts.items()):
            if doubt.cause != "robot" and doubt.since >= episode - 2:
                del self.site.doubts[passage]
                self.version += 1

    def _changed(self, news: str) -> None:
        self.version += 1
        self._has_blamed = False
        self.news.append(news)

    def _subject(self, passage: int) -> str:
        """Its name, to begin a sentence."""
        name = self.passages.name(passage)
        return name[0].upper() + name[1:]

    def _in_force(self) -> _InForce:
        if self._built.version == self.version:
            return self._built
        prior, cornered = self.given, np.zeros(len(self.given.states), bool)
        if self.site.doubts:
            prior = prior.distrusting(self.site.trust())
        if self.robot.doubt is not None:
            trust = np.where(self.given.can_slip, self.robot.trust, 1.0)
            prior = prior.distrusting(trust, may_stay=False)
        if self.site.closed:
            banned, cornered = keep_out(prior, self.site.closed)
            prior = replace(prior, banned=banned)
        self._built = _InForce(self.version, prior, cornered)
        return self._built


def says_it_works(news: Sequence[str], doubt: dict[str, Any]) -> bool:
    """Whether an episode's news ends one of its `doubts`, which are those from before that."""
    name = doubt["passage"]
    return name[0].upper() + name[1:] + _WORKS_AGAIN in news


def _doubt_line(name: str, states: list[Any], doubt: Doubt) -> dict[str, Any]:
    epsilon = round(1 - doubt.trust, 2)
    return {"passage": name, "states": states, "epsilon": epsilon, "cause": doubt.cause}


def _extent(area: frozenset[Part]) -> str:
    return in_words(places_of(area), ways_of(area))

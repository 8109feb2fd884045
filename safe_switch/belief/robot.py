"""What is believed of one robot, whatever site it is on: whether it slips as seldom as assumed."""

from __future__ import annotations

from safe_switch.belief.change_detection import ChangeDetector, Doubt

# A robot is at first taken to fail no more often, so that a few lucky moves do not clear it.
_HIGHEST_FIRST_RATE = 0.5
_FEW_TRIES = 5  # in an episode: too few to show soon that the robot has recovered


class RobotHealth:
    """One change detector watches all its typical moves. An alarm becomes the `doubt`."""

    def __init__(self) -> None:
        self.steps = self.slips = 0  # of the moves that could slip
        self.detector = ChangeDetector()
        self.doubt: Doubt | None = None
        self.drifting = False  # whether its last report said that its pose drifts without bound

    @property
    def trust(self) -> float:
        """The most that any move which can slip is relied on."""
        return 1.0 if self.doubt is None else self.doubt.trust

    def count_success(self, assumed: float) -> None:
        """Take in a typical move, whose reliability would be `assumed` if all were well."""
        self.detector.successes += 1
        if self.doubt is not None:
            self.doubt.add(False, assumed)

    def count_failure(self, assumed: float, weight: float, episode: int) -> bool:
        """The same for one that failed. Tell whether the detector raises an alarm."""
        if self.doubt is not None:
            self.doubt.add(True, assumed)
        reliability = min(assumed, self.trust)
        if not self.detector.fail(reliability, weight):
            return False
        rate = min(self.detector.rival_rate(reliability), _HIGHEST_FIRST_RATE)
        self.doubt, self.detector = Doubt("evidence", episode, rate), ChangeDetector()
        return True

    def schedule_tests(self, episode: int) -> None:
        """A doubted robot that stood still is sent out, and one of unknown rate is kept busy."""
        doubt = self.doubt
        assert doubt is not None
        if doubt.new_tries < _FEW_TRIES:
            doubt.due = episode - 1
        elif doubt.trust > 0:
            doubt.due = episode + 1
        else:
            doubt.due = episode

"""Our simulator as a Gymnasium environment."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.spaces import Discrete

from safe_switch.errors import InputError
from safe_switch.gym.binding import RESET_FIRST, offered_action
from safe_switch.gym.tracker import EpisodeTracker
from safe_switch.mdp.states import show_state
from safe_switch.scenario.load import load_scenario
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.simulator import Simulator

if TYPE_CHECKING:
    from safe_switch.gym.frames import Frames


class ScenarioEnv(gymnasium.Env[Any, Any]):
    """Observations index `prior.states` and actions `prior.actions`. An episode lasts `T`.

    Unless the task `resets`, nothing teleports a robot, so `reset()` goes on from where it is. With
    a seed, it begins afresh at the scenario's start, with the luck of `safe-switch run --seed`.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}  # noqa: RUF012

    def __init__(
        self, scenario: Scenario | str | Path | None = None, render_mode: str | None = None
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(
                f"render_mode must be rgb_array or ansi, not {render_mode!r}; "
                "for a window, give 'human' to gymnasium.make"
            )
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self.render_mode = render_mode
        self._problem = problem = self.scenario.problem
        self._prior, self._truth = problem.prior, self.scenario.require_truth()
        if problem.resets and not self._truth.resets_to:
            self._truth = replace(self._truth, resets_to=(problem.start, *problem.other_starts))
        self.observation_space = Discrete(len(self._prior.states))
        self.action_space = Discrete(len(self._prior.actions))
        self._robot: Simulator | None = None
        self._tracker: EpisodeTracker | None = None
        self._episodes = 0  # begun since the last seed

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[int, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._robot is None:
            luck = int(self.np_random.integers(2**63)) if seed is None else seed
            self._robot, self._episodes = Simulator(self._truth, self._problem.start, luck), 0
        start = self._prior.index[self._robot.begin_episode(self._episodes).state]
        self._episodes += 1
        self._tracker = EpisodeTracker(self._problem, start)
        return start, self._info(self._tracker)

    def step(self, action: int) -> tuple[int, float, bool, bool, dict[str, Any]]:
        tracker, prior = self._tracker, self._prior
        if self._robot is None or tracker is None or not tracker.position.left:
            raise gymnasium.error.ResetNeeded(RESET_FIRST)
        action = offered_action(prior, tracker.position.state, action)
        arrival = self._robot.step(prior.actions[action])
        state = prior.index[arrival.state]
        tracker.advance(action, state, arrival.took)
        info, terminated = self._info(tracker), prior.terminal.item(state)
        if arrival.took is not None:
            info["took"] = arrival.took
        return state, arrival.reward, terminated, not (terminated or tracker.position.left), info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._tracker is None:
            raise gymnasium.error.ResetNeeded("call reset() before render()")
        state, _, left = self._tracker.position
        labels = "".join(f", in {name}" for name in sorted(self._prior.labels[state]))
        timing = self._prior.timing
        time = f"{left * timing.tick:g} s" if timing.in_seconds else f"{left} steps"
        task = "done" if self._tracker.satisfied else "not done"
        status = f"At {show_state(self._prior.states[state])}{labels}. Task {task}, {time} left"
        return status if self.render_mode == "ansi" else self._frames.draw(state, status)

    @cached_property
    def _frames(self) -> Frames:
        from safe_switch.gym.frames import Frames  # Matplotlib is slow to import

        return Frames(self.scenario)

    def _info(self, tracker: EpisodeTracker) -> dict[str, Any]:
        state = tracker.position.state
        return {
            "labels": sorted(self._prior.labels[state]),
            "action_mask": self._prior.offered[state].astype("int8"),
            "satisfied": tracker.satisfied,
        }

"""The `simulation` section becomes the truth: how the robot really moves, and what it earns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.prior import Prior, slip_probabilities
from safe_switch.mdp.states import Area, State, show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.graph_places import GraphPlaces
from safe_switch.scenario.places import PlaceReader
from safe_switch.scenario.simulated_driving import read_crowds, read_driving, require_time
from safe_switch.scenario.simulated_orders import read_order_stream
from safe_switch.scenario.world import WorldModel
from safe_switch.sim.truth import Event, Truth, outside_prior
from safe_switch.world.geometry import move_targets
from safe_switch.world.operations import RIDE

_ROUNDING = 1.5e-3  # three times 0.333 is meant as 1
_OUTSIDE = "The simulation is outside the prior, so the guarantee does not hold in it: "

_ALL_MOVES = "moving"


def read_truth(entry: Entry, model: WorldModel) -> Truth:
    """How the simulated robot really moves in a model, and what it earns."""
    keys, prior, places = entry.section(schema.SIMULATION), model.prior, model.world.places
    probabilities = _slipping(prior, read_slip(entry))
    _set_operation_failures(model, read_slip(entry), probabilities)
    _set_job_failures(keys.get("jobs"), model, probabilities)
    if "probabilities" in keys:
        if not isinstance(places, GraphPlaces):
            raise keys["probabilities"].error("is for a graph. In any other world, give 'slip'")
        _set_probabilities(keys["probabilities"], prior, probabilities)
    paying = keys["rewards"].items("a list of {value, cells}") if "rewards" in keys else []
    rewards = read_rewards(paying, prior, places)
    noise = keys["reward_noise"].number(schema.REWARD_NOISE) if "reward_noise" in keys else 0.0
    form = "a list such as [{episodes, close}, {from, crowds}]"
    listed = keys["events"].items(form) if "events" in keys else []
    events = tuple(_event(item, model) for item in listed)
    seconds = _seconds(model, keys.get("speed"))
    driving = read_driving(keys, model, events)
    orders = read_order_stream(keys["orders"], model) if "orders" in keys else None
    with entry.blamed():
        return Truth(
            prior,
            probabilities,
            reward_noise=noise,
            seconds=seconds,
            events=events,
            driving=driving,
            geometry=None if driving is None else model.geometry,
            orders=orders,
            **rewards,
        )


def read_slip(entry: Entry | None) -> float:
    """`simulation.slip`, given the section if there is one."""
    keys = {} if entry is None else entry.section(schema.SIMULATION)
    return keys["slip"].number(schema.PROBABILITY) if "slip" in keys else 0.0


def truth_notes(truth: Truth) -> list[str]:
    """A warning if the simulated robot breaks an assumption that the guarantee rests on."""
    prior, notes = truth.prior, []
    if truth.mistimed.any():
        notes.append(f"{_OUTSIDE}simulation.speed differs from world.speed.")
    outside = outside_prior(prior, truth.probabilities)
    if outside.any():
        miss = np.maximum(prior.low - truth.probabilities, truth.probabilities - prior.high)
        worst = np.unravel_index(np.argmax(miss * outside), miss.shape)
        state, action, _ = worst
        chance, low, high = truth.probabilities[worst], prior.low[worst], prior.high[worst]
        successor = show_state(prior.states[prior.successors[worst]])
        stated = prior.stated_low is not None and not np.isnan(prior.stated_low[worst])
        notes.append(
            f"{_OUTSIDE}{prior.actions[action]} in {show_state(prior.states[state])} reaches "
            f"{'its likely successor' if prior.likely[worst] else successor} with probability "
            f"{chance:g}, but {'the scenario' if stated else 'task.epsilon'} assumes "
            + (f"at least {low:g}." if chance < low else f"at most {high:g}.")
        )
    return notes


def _slipping(prior: Prior, slip: float) -> Floats:
    """Under one slip rate. An action whose own intervals rule that out takes their middle."""
    probabilities = slip_probabilities(prior, slip)
    if prior.stated_high is None:
        return probabilities
    bounded = prior.possible & ((prior.high < 1) | ((prior.low > 0) & ~prior.likely))
    unfit = bounded.any(axis=2) & outside_prior(prior, probabilities).any(axis=2)
    low, room = prior.low[unfit], (prior.high - prior.low)[unfit]
    share = (1 - low.sum(axis=1)) / np.maximum(room.sum(axis=1), 1e-300)
    probabilities[unfit] = low + room * np.clip(share, 0, 1)[:, None]
    return probabilities


def _set_operation_failures(model: WorldModel, slip: float, probabilities: Floats) -> None:
    """A door or a lift with an epsilon of its own fails that often. A ride has no other slip."""
    for move, operation in ({} if model.geometry is None else model.geometry.operations).items():
        count = model.prior.possible_count[move]
        if operation.epsilon is not None and count > 1:
            arrives = (1 - operation.epsilon) * (1 if operation.kind == RIDE else 1 - slip)
            probabilities[move] = 0
            probabilities[move][[0, count - 1]] = arrives, 1 - arrives


def _set_job_failures(entry: Entry | None, model: WorldModel, probabilities: Floats) -> None:
    """A simulated job succeeds in time or fails, and is never late."""
    prior, failures = model.prior, {job.name: job.epsilon for job in model.jobs}
    for name, rate in ({} if entry is None else entry.named("{job: probability, …}")).items():
        if name not in failures:
            remedy = suggest(name, failures) if failures else "List it under 'jobs'"
            raise rate.error(f"no such job. {remedy}")
        failures[name] = rate.number(schema.PROBABILITY)
    for job in model.jobs:
        action = prior.actions.index(job.action)
        states = np.flatnonzero(prior.offered[:, action])
        probabilities[states, action] = 0
        probabilities[states, action, 0] = 1 - failures[job.name]
        probabilities[states, action, prior.possible_count[states, action] - 1] = failures[job.name]


def _seconds(model: WorldModel, speed: Entry | None) -> tuple[Floats, Floats] | None:
    """A move that goes wrong takes longer than any that is on time. Waits and jobs are exact.

    None is quicker than the prior's least time, which may have been stretched to fit the tick.
    """
    prior, timing = model.prior, model.prior.timing
    slowness = 1.0
    if speed is not None:
        slowness = require_time(speed, model).speed / speed.number(schema.SPEED)
    if not timing.in_seconds:
        return None
    moves = move_targets(prior)[..., None] >= 0
    wrong = prior.possible & ~prior.likely
    shortest = np.maximum(wrong * timing.longest[..., :1], timing.shortest)
    exact = np.full(len(prior.actions), timing.tick)
    for job in model.jobs:
        exact[prior.actions.index(job.action)] = job.takes
    standing = np.maximum(exact[:, None], timing.shortest)
    least, most = (np.where(moves, t * slowness, standing) for t in (shortest, timing.longest))
    for move, operation in ({} if model.geometry is None else model.geometry.operations).items():
        most[move] += (1 - slowness) * operation.takes
        least[move] = np.minimum(least[move] + operation.takes, most[move])
    return least, most


def _event(item: Entry, model: WorldModel) -> Event:
    keys = item.section(schema.EVENT)
    for key in ("from", "until", "speed", "crowds"):
        if key in keys:
            require_time(keys[key], model)
    event = _span(item, keys)
    if not keys.keys() & {"close", "slip", "speed", "crowds"}:
        raise item.error("this event changes nothing. Give it 'close', 'slip', 'speed' or 'crowds'")
    closed = model.world.places.blocked_by(keys["close"]) if "close" in keys else Area()
    return replace(
        event,
        closed=closed.states,
        barred=closed.ways,
        slip=keys["slip"].number(schema.PROBABILITY) if "slip" in keys else None,
        speed=keys["speed"].number(schema.SPEED) if "speed" in keys else None,
        crowds=read_crowds(keys["crowds"]) if "crowds" in keys else None,
    )


def _span(item: Entry, keys: dict[str, Entry]) -> Event:
    """An event that says only when it is in force."""
    if ("episodes" in keys) == bool(keys.keys() & {"from", "until"}):
        raise item.error(
            "say when this holds, in one way: by 'episodes', or by the times 'from' and 'until'"
        )
    if "episodes" in keys:
        first, last = (each.whole() for each in keys["episodes"].items("[first, last]", 2))
        if not 0 <= first <= last:
            raise keys["episodes"].error("must be [first, last], counted from 0, with first ≤ last")
        return Event(first, last)
    since = keys["from"].seconds(zero_allowed=True) if "from" in keys else 0.0
    until = keys["until"].seconds() if "until" in keys else None
    if until is not None and until <= since:
        raise keys["until"].error("must be later than 'from'")
    return Event(0, -1, since=since, until=until)


def _set_probabilities(entry: Entry, prior: Prior, probabilities: Floats) -> None:
    for place, actions in entry.named("places, each with its actions").items():
        if place not in prior.index:
            raise actions.error(f"no such place. {suggest(place, list(map(str, prior.states)))}")
        state = prior.index[place]
        offered = {prior.actions[action]: action for action in prior.offers(state)}
        for name, outcomes in actions.named("actions, each with its successors").items():
            if name not in offered:
                raise outcomes.error(f"{place} has no such action. {suggest(name, offered)}")
            pair = state, offered[name]
            possible = prior.successors[pair][: prior.possible_count[pair]]
            slots = {str(prior.states[arrived]): slot for slot, arrived in enumerate(possible)}
            row = np.zeros(probabilities.shape[2])
            for successor, share in outcomes.named("{successor: probability, …}").items():
                if successor not in slots:
                    raise share.error(
                        f"the graph does not list this successor. {suggest(successor, slots)}"
                    )
                row[slots[successor]] = share.number(schema.PROBABILITY)
            if abs(row.sum() - 1) > _ROUNDING:
                raise outcomes.error(f"these add up to {row.sum():g}. Make them add up to 1")
            probabilities[pair] = row / row.sum()


class _Pay(NamedTuple):
    """What a place pays."""

    value: float = 0.0
    chance: float = 1.0
    renews_in: float = 0.0


def read_rewards(items: list[Entry], prior: Prior, places: PlaceReader) -> dict[str, Any]:
    """The fields of a `Truth` that hold rewards."""
    given: dict[State, tuple[_Pay, Entry]] = {}
    step_rewards, renewals = None, []
    for item in items:
        keys = item.section(schema.REWARD)
        value = keys["value"].number(schema.REWARD_VALUE)
        if _is_for_steps(item, keys):
            earlier = 0.0 if step_rewards is None else step_rewards
            step_rewards = earlier + value * _steps(item, keys, prior, places)
            continue
        chance = keys["chance"].number(schema.REWARD_CHANCE) if "chance" in keys else 1.0
        renewals += [keys["renews_in"]] if "renews_in" in keys else []
        pay = _Pay(value, chance, _renews_in(keys.get("renews_in"), prior))
        for state in places.states_near(keys["cells"]):
            _require_agreement(state, (pay, item), given.setdefault(state, (pay, item)))

    table = np.tile(_Pay(), (len(prior.states), 1))
    for state, (pay, _) in given.items():
        table[prior.index[state]] = pay
    values, chances, periods = table[prior.sites].T.copy()
    return {
        "rewards": values * chances,
        "step_rewards": step_rewards,
        "chance": chances if (chances < 1).any() else None,
        "renews_in": periods if renewals else None,
        "renews_by_clock": _by_clock(renewals),
    }


def _is_for_steps(item: Entry, keys: dict[str, Entry]) -> bool:
    of_steps = [key for key in schema.STEP_REWARD_KEYS if key in keys]
    of_places = [key for key in schema.PLACE_REWARD_KEYS if key in keys]
    if of_steps and of_places:
        raise item.error(
            f"'{of_places[0]}' is for a reward at places, and '{of_steps[0]}' for one on steps. "
            "Make it one or the other"
        )
    if not of_steps and "cells" not in keys:
        raise item.error("'cells' is missing. Say where it is paid, or for which 'actions'")
    return bool(of_steps)


def _require_agreement(state: State, new: tuple[_Pay, Entry], old: tuple[_Pay, Entry]) -> None:
    for name, here, there in zip(("reward", "chance", "renews_in"), new[0], old[0], strict=True):
        if here != there:
            raise new[1].error(
                f"{show_state(state)} gets the {name} {here:g} here and {there:g} at "
                f"{old[1].place}. Rewards do not add up: give it one"
            )


def _renews_in(entry: Entry | None, prior: Prior) -> float:
    if entry is None:
        return 0.0
    if not entry.has_unit:
        return entry.number({"exclusiveMinimum": 0})
    if not prior.timing.in_seconds:
        raise entry.error("the task counts steps, so no time passes. Give a number of steps")
    return entry.seconds()


def _by_clock(renewals: list[Entry]) -> bool:
    for entry in renewals:
        if entry.has_unit != renewals[0].has_unit:
            raise entry.error(
                f"one of this and {renewals[0].key} counts steps, and the other time. "
                "Give both a unit, or neither"
            )
    return any(entry.has_unit for entry in renewals)


def _steps(item: Entry, keys: dict[str, Entry], prior: Prior, places: PlaceReader) -> Bools:
    """The outcomes that fit all of `actions`, `from` and `to`."""

    def among(key: str) -> Bools:
        return np.isin(prior.sites, [prior.index[state] for state in places.states(keys[key])])

    steps = prior.possible.copy()
    if "actions" in keys:
        steps &= _actions(keys["actions"], prior)[..., None]
    if "from" in keys:
        steps &= among("from")[:, None, None]
    if "to" in keys:
        steps &= among("to")[prior.successors]
    if not steps.any():
        raise item.error("no step fits this reward. Check its 'actions', 'from' and 'to'")
    return steps


def _actions(entry: Entry, prior: Prior) -> Bools:
    """The actions that an entry names, `[state, action]`."""
    chosen = np.zeros(prior.offered.shape, bool)
    for item in entry.value if isinstance(entry.value, list) else [entry]:
        name = item.text(f"the name of an action, or {_ALL_MOVES}")
        if name in prior.actions:
            chosen[:, prior.actions.index(name)] = True
        elif name == _ALL_MOVES:
            chosen |= move_targets(prior) >= 0
        else:
            remedy = suggest(name, [*prior.actions, _ALL_MOVES])
            raise item.error(f"there is no action '{shorten(name)}'. {remedy}")
    return chosen

"""The keys of a scenario. The readers check against these tables, which are its JSON Schema too."""

from __future__ import annotations

import copy
from dataclasses import fields
from typing import Any

from safe_switch import limits
from safe_switch.mdp.problem import ATTEMPTS
from safe_switch.methods.settings import Settings

Table = dict[str, Any]


def _section(description: str, required: tuple[str, ...] = (), /, **keys: Table) -> Table:
    return {
        "description": description,
        "type": "object",
        "properties": keys,
        "required": list(required),
        "additionalProperties": False,
    }


def _named(description: str, values: Table) -> Table:
    return {"description": description, "type": "object", "additionalProperties": values}


def _list(description: str, items: Table, count: int | None = None) -> Table:
    length = {"minItems": count, "maxItems": count} if count else {}
    return {"description": description, "type": "array", "items": items, **length}


def _text(description: str) -> Table:
    return {"description": description, "type": "string"}


def _number(description: str, **bounds: float) -> Table:
    return {"description": description, "type": "number", **bounds}


def _either(description: str, *forms: Table) -> Table:
    return {"description": description, "anyOf": list(forms)}


def _time(description: str) -> Table:
    return {"description": f"{description} A time, such as 20s.", "type": ["string", "number"]}


def _flag(description: str, **rules: Any) -> Table:
    return {"description": description, "type": "boolean", **rules}


def _setting(default: Any, rules: Table) -> Table:
    kind = {bool: "boolean", int: "integer", float: "number", str: "string"}[type(default)]
    options = {"enum": list(rules["enum"])} if "enum" in rules else {}
    return {"type": kind, "default": default, **rules, **options}


METRES = _number("Metres in the map frame.", minimum=-limits.METRES, maximum=limits.METRES)
PROBABILITY = _number("A probability.", minimum=0, maximum=1)
POINT = _list("[x, y] in metres, in the map frame.", METRES, 2)
BOX = _list("Opposite corners, [x0, y0, x1, y1]: the places that it holds.", METRES, 4)
POLYGON = {**_list("Corners, [[x, y], …]: the places that it holds.", POINT), "minItems": 3}
SHAPE = {
    **_section("A place in metres.", point=POINT, box=BOX, polygon=POLYGON),
    "minProperties": 1,
    "maxProperties": 1,
}
START_POINT = _section("A place in metres.", ("point",), point=POINT)
_FLOOR = {"description": "On routes with floors: its floor.", "type": ["string", "number"]}
FLOOR_SHAPE = {
    **_section("A place in metres.", **SHAPE["properties"], floor=_FLOOR),
    "oneOf": [{"required": [kind]} for kind in SHAPE["properties"]],
}
_FLOOR_POINT = _section("A place in metres.", ("point",), point=POINT, floor=_FLOOR)
_CELL = _list("[row, column]; row 0 is the north edge.", {"type": "integer", "minimum": 0}, 2)
_PLACE = {"description": "The name of a place, or the id of a node.", "type": ["string", "number"]}
_NAMES = _either("One place, or a list of them.", _PLACE, _list("Places.", _PLACE))
_STATE = _either("[row, column], {point: [x, y]} or a place's name.", _CELL, _FLOOR_POINT, _PLACE)
_STATES = _either(
    "A list of [row, column], {point: …}, {box: …}, {polygon: …} or names of places.",
    _list(
        "Cells, shapes or places.", _either("A cell, shape or place.", _CELL, FLOOR_SHAPE, _PLACE)
    ),
    FLOOR_SHAPE,
    _PLACE,
)

SUCCESSORS = _section(
    "Where an action leads.",
    likely={**_NAMES, "description": "Each has a probability of at least 1 − epsilon."},
    other={**_NAMES, "description": "Where else the action may end."},
    epsilon={**PROBABILITY, "description": "Replaces task.epsilon for this action."},
    successors=_named(
        "In place of the other keys: each successor, with bounds on its probability.",
        _either("[low, high], or one number.", _list("[low, high].", PROBABILITY, 2), PROBABILITY),
    ),
)
ZONE = _section(
    "Places, and how the moves into them differ from others.",
    ("cells",),
    cells=_STATES,
    epsilon={**PROBABILITY, "description": "Replaces task.epsilon for the moves into them."},
    may_close=_flag("They may be shut at any time, so no promise relies on them."),
    **{"from": {**_STATE, "description": "Only the moves from this place are meant."}},
    action=_text("With 'from': only the move by this action is meant."),
)
SPEED = _number("The robot's top speed, in m/s.", minimum=0.001, maximum=1000)
MOVE_TIME = _section(
    "How long one move takes.",
    ("from", "to", "within"),
    **{"from": _STATE},
    to=_STATE,
    within=_time("The move is over by then, with probability 1 − epsilon."),
    timeout=_time("The move is over by then, whatever happens."),
)
CELL_SIZE = _number("A cell's side, in metres.", minimum=0.001, maximum=1000)
ROBOT_RADIUS = _number(
    "The radius of a disc that covers the robot, in metres.", minimum=0, maximum=1000
)


def _devices(noun: str, where: Table, **times: Table) -> Table:
    keys = {
        **times,
        "timeout": _time("The robot gives up after this."),
        "epsilon": _number(
            "The most that any try's chance of failing or being late is.",
            minimum=0,
            exclusiveMaximum=1,
        ),
    }
    single = _section(f"One {noun}, with the keys in which it differs.", **where, **keys)
    return _section(f"The {noun}s on the routes.", **keys, named=_named(f"Single {noun}s.", single))


DOORS = _devices(
    "door",
    {"between": _list("Adds the door to the edge between these nodes.", _PLACE, 2)},
    takes=_time("A door is open within this, with probability 1 − epsilon."),
)
LIFTS = _devices(
    "lift",
    {"stops": _list("Adds the lift, with its cabin's node on each floor.", _PLACE)},
    takes=_time("The wait and the ride are over within this, with probability 1 − epsilon."),
    wait=_time("The part of 'takes' that passes before the robot drives into the cabin."),
)


def _file_by_floor(description: str) -> Table:
    file = _text(description)
    return _either(description, file, _named("On routes with floors: each floor's file.", file))


# Each kind of world, with the keys that it needs and those that it may have.
_ANYWHERE = ("zones", "terminal")
KINEMATICS = {
    "acceleration": _number(
        "How fast the robot speeds up and brakes, in m/s².", minimum=0.001, maximum=1000
    ),
    "turn_rate": _number("How fast the robot turns, in rad/s.", minimum=0.001, maximum=1000),
}
PACE_KEYS = ("speed", *KINEMATICS, "allowance", "patience", "tick", "times")
MAP_KEYS = ("cell_size", "robot_radius", "keepout")
DEVICE_KEYS = ("doors", "lifts")
WORLD_KINDS = {
    "routes": (("speed",), ("map", "frame", *DEVICE_KEYS, *MAP_KEYS, *PACE_KEYS[1:], *_ANYWHERE)),
    "grid": ((), ("cell_size", *PACE_KEYS, *_ANYWHERE)),
    "map": ((), (*MAP_KEYS, *PACE_KEYS, *_ANYWHERE)),
    "graph": ((), _ANYWHERE),
}
WORLD = {
    **_section(
        "Where the robot moves: one of grid, map, routes and graph.",
        grid=_either(
            "Rows of '.' (free) and '#' (obstacle), north first, under 'grid: |'.",
            _text("One row a line."),
            _list("Rows in quotes.", _text("A row.")),
        ),
        map=_file_by_floor("The YAML file of a Nav2 map, or a MovingAI .map file."),
        routes=_text("A Nav2 route graph, an Open-RMF one, or 'auto' to make one from the map."),
        graph=_either(
            "Places and their actions, or a GraphML file.",
            _named("Places.", _named("Actions.", _either("An action.", _PLACE, SUCCESSORS))),
            _text("A GraphML file."),
        ),
        cell_size=CELL_SIZE,
        robot_radius=ROBOT_RADIUS,
        keepout=_file_by_floor("The YAML file of a Nav2 keep-out mask."),
        frame={**_text("The frame in which the robot is localised."), "default": "map"},
        speed=SPEED,
        **KINEMATICS,
        allowance=_time("What a move may take for turning, speeding up and braking."),
        patience=_time("What a move may take for waiting at an obstacle."),
        tick=_time("The unit in which the planner counts time."),
        times=_list("The times of single moves.", MOVE_TIME),
        doors=DOORS,
        lifts=LIFTS,
        zones=_list("Places that are harder or easier to enter than others.", ZONE),
        terminal={**_STATES, "description": "Places on reaching which an episode ends."},
    ),
    "oneOf": [
        {"required": [kind, *required], "propertyNames": {"enum": [kind, *required, *optional]}}
        for kind, (required, optional) in WORLD_KINDS.items()
    ],
}

DEADLINES = ("relaxed", "strict")
PR_DES = _number(
    "The probability of satisfying the task in every episode.", exclusiveMinimum=0, maximum=1
)
EPSILON = _number(
    "The most that the chance of a slip can be, at every step, whatever came before.",
    minimum=0,
    exclusiveMaximum=1,
)
STRANDING_RISK = _number(
    "The chance, per episode, of ending where the next cannot be promised.",
    minimum=0,
    exclusiveMaximum=1,
)
TASK = _section(
    "The formula, pr_des and epsilon.",
    ("pr_des", "epsilon"),
    formula=_text("The task in TWTL, such as '[H^1 P]^[0,20]'. Optional with orders."),
    deadlines={
        "description": "Whether each window's end counts (strict), or only the episode's.",
        "enum": list(DEADLINES),
        "default": "relaxed",
    },
    attempt={
        "description": "Whether every episode does the task first, or only as pr_des needs.",
        "enum": list(ATTEMPTS),
        "default": "as_needed",
    },
    pr_des=PR_DES,
    epsilon=EPSILON,
    resets=_flag("Something puts the robot back at the start after each episode.", default=False),
    stranding_risk=STRANDING_RISK,
)

JOB = _section(
    "Work at a place. Its name holds, as a label, when it has just succeeded.",
    ("at",),
    at={**_STATES, "description": "The places where it can be done."},
    service=_text("The std_srvs/Trigger service that does it."),
    takes=_time("It succeeds within this, with probability 1 − epsilon."),
    timeout=_time("The robot gives up after this."),
    epsilon={
        **EPSILON,
        "description": "The most that any try's chance of failing or being late is.",
    },
)

IDLE = ("reward", "wait", "dock")
ORDERS = _section(
    "The robot takes orders. task.formula is then optional, and is an order that recurs.",
    idle={
        "description": "What the robot does while no order is open.",
        "enum": list(IDLE),
        "default": "reward",
    },
    capacity={
        "description": "How many orders' loads it can hold.",
        "type": "integer",
        "minimum": 1,
        "default": 1,
    },
    dock={**_STATES, "description": "Where it rests; by default the region Dock, or the start."},
    blockage=_time("How long a blocked way stays so on average, unless retries contradict it."),
)

LEARNING = _section(
    "How the planner learns.",
    **{field.name: _setting(field.default, dict(field.metadata)) for field in fields(Settings)},
)

REWARD_VALUE = _number(
    "The reward for arriving there, or for the step.", minimum=-limits.REWARD, maximum=limits.REWARD
)
REWARD_CHANCE = _number("How often it is paid; else 0 is.", minimum=1e-9, maximum=1)
REWARD_NOISE = _number(
    "The standard deviation of Gaussian noise on each reward.", minimum=0, maximum=limits.REWARD
)
PLACE_REWARD_KEYS = ("cells", "chance", "renews_in")
STEP_REWARD_KEYS = ("actions", "from", "to")
REWARD = _section(
    "A reward for arriving in 'cells', or for the steps that fit 'actions', 'from' and 'to'.",
    ("value",),
    value=REWARD_VALUE,
    cells=_STATES,
    chance=REWARD_CHANCE,
    renews_in={
        "description": "A visit takes it, and it grows back over so many steps, or this time.",
        "type": ["string", "number"],
    },
    actions={**_NAMES, "description": "The names of actions, or 'moving' for all moves."},
    **{"from": _STATES},
    to=_STATES,
)
_EPISODE = {"type": "integer", "minimum": 0}
CROWDS = _section(
    "People who block an edge for a while.",
    ("share", "mean"),
    share=_number("The share of the time that each edge is blocked.", minimum=0, maximum=1),
    mean=_time("How long a blockage lasts on average."),
)
DELAYS = _section(
    "Short delays on the way.",
    ("share", "up_to"),
    share={**PROBABILITY, "description": "The share of the moves that are delayed."},
    up_to=_time("The longest delay."),
)
EVENT = _section(
    "How the world differs for some episodes, or for some time.",
    episodes=_list("[first, last], counted from 0; both are included.", _EPISODE, 2),
    **{"from": _time("In place of 'episodes': when it begins, by the simulation's clock.")},
    until=_time("In place of 'episodes': when it ends."),
    close={**_STATES, "description": "Places that cannot be entered."},
    slip={**PROBABILITY, "description": "How often every move slips."},
    speed={**SPEED, "description": "The robot's true speed in m/s."},
    crowds=CROWDS,
)
_STOP_NAMES = {"type": ["string", "integer", "array"], "items": {"type": ["string", "integer"]}}
ORDER_STREAM = _section(
    "Simulated orders, which arrive at random.",
    ("every", "to"),
    every=_time("The mean time between two orders."),
    **{"from": {**_STOP_NAMES, "description": "The places that an order may come from."}},
    to={**_STOP_NAMES, "description": "The places that an order may go to."},
    jobs=_list("The job at each stop.", _text("A job's name.")),
    within=_time("Each order's deadline; by default the earliest that can be promised."),
)
SIMULATION = _section(
    "The truth, which only the simulated robot reads.",
    slip={**PROBABILITY, "description": "How often an action really misses its likely successor."},
    probabilities=_named(
        "On a graph, in place of slip: place, action, successor, probability.",
        _named("Actions.", _named("Successors.", PROBABILITY)),
    ),
    rewards=_list("Rewards; 0 elsewhere.", REWARD),
    reward_noise=REWARD_NOISE,
    events=_list("Doors that shut, floors that get wet, and crowds that come.", EVENT),
    jobs=_named("How often each job really fails; by default as its epsilon.", PROBABILITY),
    speed={**SPEED, "description": "The robot's true speed in m/s; by default world.speed."},
    acceleration=_number(
        "Its true acceleration in m/s²; by default world.acceleration.", minimum=0.001, maximum=1000
    ),
    turn_rate=_number(
        "Its true turn rate in rad/s; by default world.turn_rate.", minimum=0.001, maximum=1000
    ),
    delays=DELAYS,
    crowds=CROWDS,
    orders=ORDER_STREAM,
)

VERSION = 1
SCENARIO = _section(
    "A safe_switch scenario.",
    ("world", "start", "task"),
    version={"description": "The version of this format.", "const": VERSION},
    world=WORLD,
    start={**_STATE, "description": f"Where the first episode begins: {_STATE['description']}"},
    regions=_named("The names that the formula uses, and where each holds.", _STATES),
    jobs=_named("Work that the formula can name.", JOB),
    task=TASK,
    orders=ORDERS,
    learning=LEARNING,
    simulation=SIMULATION,
)

# Nav2's map file. It is no part of a scenario's schema.
MAP_MODES = ("trinary", "scale", "raw")
RESOLUTION = _number("A pixel's side, in metres.", minimum=0.0001, maximum=1000)
ORIGIN = _list("The pose of the image's lower left corner, [x, y, yaw].", METRES, 3)
MAP_FILE = _section(
    "A Nav2 map.",
    ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"),
    image=_text("The image file."),
    resolution=RESOLUTION,
    origin=ORIGIN,
    negate={"description": "0 if black is occupied, 1 if white is."},
    occupied_thresh=_number("The darkness from which a pixel is occupied, usually 0.65."),
    free_thresh=_number("The darkness up to which a pixel is free, usually 0.196."),
    mode=_text("How shades become occupancy."),
)


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario, for completion and checking in editors."""
    return {"$schema": "http://json-schema.org/draft-07/schema#", **copy.deepcopy(SCENARIO)}

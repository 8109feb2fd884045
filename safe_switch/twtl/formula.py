"""The syntax tree of a task, with the names of its propositions and the units of its numbers."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from safe_switch.errors import InputError

Length = int | Fraction  # steps, or exact seconds

SECONDS_IN: dict[str, Length] = {"h": 3600, "min": 60, "s": 1, "ms": Fraction(1, 1000)}


def written(length: Length, in_seconds: bool) -> str:
    """A number as a formula writes it: in the largest unit that leaves it whole."""
    if not (in_seconds and length):
        return str(length)
    unit = next((unit for unit in ("h", "min") if length % SECONDS_IN[unit] == 0), "s")
    amount = Fraction(length) / SECONDS_IN[unit]
    return f"{Decimal(amount.numerator) / amount.denominator:f}{unit}"


CONSTANTS = {"true": True, "false": False}
CONSTANT_ALIASES = {"True": True, "False": False}  # unless a region has that name


def is_name_character(character: str) -> bool:
    # Marks count because many scripts cannot write a word without them.
    return character == "_" or unicodedata.category(character)[0] in "LNM"


def spell(name: str) -> str:
    """The name as a formula writes it: bare where that is possible, else in double quotes."""
    reserved = name in CONSTANTS or name in CONSTANT_ALIASES
    if name and not reserved and all(map(is_name_character, name)):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def normalise(text: str) -> str:
    """Make `ü` and `u` with a combining diaeresis the same."""
    return unicodedata.normalize("NFC", text)


def letter_of(labels: Iterable[str], propositions: frozenset[str]) -> frozenset[str]:
    """The part of a label set that a formula over `propositions` can see."""
    return propositions.intersection(map(normalise, labels))


BINDING = ("<->", "->", "|", "&", "*", "U")  # the binary operators, loosest first


class Formula:
    """A task, as `parse` returns it. `str()` gives text that parses back to an equal formula."""

    in_seconds = False  # whether this operator's own numbers carry a unit

    @property
    def children(self) -> tuple[Formula, ...]:
        return ()

    @property
    def binding(self) -> int:
        """The place of its operator in `BINDING`. The others bind tighter than all of those."""
        return len(BINDING)

    @property
    def boolean(self) -> bool:
        """Whether it is a condition on one label, with no time in it."""
        return False

    def length(self, timed: bool) -> Length:
        """‖f‖ in the formula's own measure. `*` takes a step, but takes no seconds."""
        return max((child.length(timed) for child in self.children), default=0)

    @cached_property
    def timed(self) -> bool:
        """Whether its numbers carry units. If not, they count steps."""
        return any(part.in_seconds for part in subformulas(self))

    @cached_property
    def time_bound(self) -> int:
        """‖f‖: an episode has this many actions, and one label more."""
        self.require_steps()
        return int(self.length(timed=False))

    @property
    def seconds(self) -> float:
        """The time bound of a formula with units, as written."""
        if not self.timed:
            raise InputError(f"the task {self} counts steps, so it has no length in seconds")
        return float(self.length(timed=True))

    def in_ticks(self, tick: float, slack: int = 0) -> Formula:
        """The task over one label per `tick` seconds. One that counts steps is left as it is.

        With `slack`, a label may be read that many ticks later than usual.
        """
        from safe_switch.twtl.ticks import InTicks  # which is itself a Formula

        return InTicks(self, tick, slack) if self.timed else self

    def require_steps(self) -> None:
        if self.timed:
            raise InputError(
                f"the task {self} counts seconds, and steps are needed here; "
                "round it with in_ticks(tick) first"
            )

    @cached_property
    def propositions(self) -> frozenset[str]:
        return frozenset(names_in_order(self))


@dataclass(frozen=True)
class Atom(Formula):
    """`p` or `!p`. With no name, `p` is `true`; `alias` is then any other way it was spelled."""

    name: str | None
    positive: bool = True
    alias: str = field(default="", compare=False)

    @property
    def boolean(self) -> bool:
        return True

    def __str__(self) -> str:
        if self.name is None:
            return "true" if self.positive else "false"
        return ("" if self.positive else "!") + spell(self.name)


@dataclass(frozen=True)
class Not(Formula):
    body: Formula

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.body,)

    @property
    def boolean(self) -> bool:
        return self.body.boolean

    def __str__(self) -> str:
        return f"!{self.body}" if isinstance(self.body, Window | Not) else f"!({self.body})"


@dataclass(frozen=True)
class Bounded(Formula):
    """An operator that looks at `body` from `start` to `end`, counted from its own beginning."""

    body: Formula
    start: Length
    end: Length
    in_seconds: bool = False

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.body,)

    def length(self, timed: bool) -> Length:
        return self.end + super().length(timed)

    @property
    def interval(self) -> str:
        return f"[{written(self.start, self.in_seconds)},{written(self.end, self.in_seconds)}]"


@dataclass(frozen=True)
class Window(Bounded):
    """`[body]^[start,end]`, in which the body must also finish."""

    def length(self, timed: bool) -> Length:
        return self.end

    def __str__(self) -> str:
        return f"[{self.body}]^{self.interval}"


@dataclass(frozen=True)
class Finally(Bounded):
    def __str__(self) -> str:
        return f"F{self.interval} {_operand(self.body, len(BINDING))}"


@dataclass(frozen=True)
class Globally(Bounded):
    def __str__(self) -> str:
        return f"G{self.interval} {_operand(self.body, len(BINDING))}"


@dataclass(frozen=True)
class Hold(Globally):
    """`H^end body`, which is `G[0,end]` of a Boolean body."""

    def __str__(self) -> str:
        return f"H^{written(self.end, self.in_seconds)} {_operand(self.body, len(BINDING))}"


@dataclass(frozen=True, kw_only=True)
class Until(Bounded):
    """`meanwhile U[start,end] body`."""

    meanwhile: Formula

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.meanwhile, self.body)

    @property
    def binding(self) -> int:
        return BINDING.index("U")

    def __str__(self) -> str:
        left = _operand(self.meanwhile, self.binding + 1)
        return f"{left} U{self.interval} {_operand(self.body, self.binding)}"


@dataclass(frozen=True)
class Chain(Formula):
    """Parts joined by `*`, `&` or `|`. It is flat, so that a long chain is not a deep tree."""

    operator: str
    parts: tuple[Formula, ...]

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.parts

    @property
    def binding(self) -> int:
        return BINDING.index(self.operator)

    @cached_property
    def boolean(self) -> bool:
        return self.operator != "*" and all(part.boolean for part in self.parts)

    def length(self, timed: bool) -> Length:
        if self.operator != "*":
            return super().length(timed)
        handovers = 0 if timed else len(self.parts) - 1
        return sum(part.length(timed) for part in self.parts) + handovers

    def __str__(self) -> str:
        return f" {self.operator} ".join(_operand(part, self.binding) for part in self.parts)


@dataclass(frozen=True)
class Arrow(Formula):
    """`left -> right` or `left <-> right`."""

    operator: str
    left: Formula
    right: Formula

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.left, self.right)

    @property
    def binding(self) -> int:
        return BINDING.index(self.operator)

    @property
    def boolean(self) -> bool:
        return self.left.boolean and self.right.boolean

    @property
    def meaning(self) -> Formula:
        """The same without this arrow."""
        if self.operator == "->":
            return Chain("|", (Not(self.left), self.right))
        return Chain("&", (Arrow("->", self.left, self.right), Arrow("->", self.right, self.left)))

    def __str__(self) -> str:
        left, right = _operand(self.left, self.binding + 1), _operand(self.right, self.binding)
        return f"{left} {self.operator} {right}"


def _operand(formula: Formula, binding: int) -> str:
    return f"({formula})" if formula.binding < binding else str(formula)


def subformulas(formula: Formula) -> Iterator[Formula]:
    """The formula and all within it, in the order of the text."""
    pending = [formula]
    while pending:
        part = pending.pop()
        yield part
        pending.extend(reversed(part.children))


def names_in_order(formula: Formula) -> list[str]:
    """Each proposition once, in order of first appearance."""
    atoms = (part for part in subformulas(formula) if isinstance(part, Atom))
    return list(dict.fromkeys(atom.name for atom in atoms if atom.name is not None))


def can_relax(formula: Formula) -> bool:
    """Whether it has a window whose deadline counts only if deadlines are strict."""
    if isinstance(formula, Arrow) and formula.operator == "->":
        return can_relax(formula.right)
    if isinstance(formula, Chain | Arrow):
        return any(map(can_relax, formula.children))
    return isinstance(formula, Window)


def is_monotone(formula: Formula, strict: bool) -> bool:
    """Whether more labels can only help: it forbids nothing, and no part starts another's clock."""
    if isinstance(formula, Atom):
        return formula.positive
    if isinstance(formula, Not | Arrow):
        return False
    if isinstance(formula, Chain) and formula.operator == "*":
        later = formula.parts[1:]
        if strict or not all(can_wait(part, strict) for part in later):
            return False
    strict = strict or (isinstance(formula, Bounded) and not isinstance(formula, Window))
    return all(is_monotone(child, strict) for child in formula.children)


def can_wait(formula: Formula, strict: bool) -> bool:
    """Whether it is done no later for being begun earlier."""
    if isinstance(formula, Chain):
        return all(can_wait(part, strict) for part in formula.parts)
    if isinstance(formula, Hold):
        return formula.body == Atom(None)
    return isinstance(formula, Window) and not strict


_NAMES_LISTED = 12


def require_known(formula: Formula, names: Iterable[str]) -> None:
    """Raise `InputError` for the first proposition that is not among the region `names`."""
    known = set(map(normalise, names))
    for name in names_in_order(formula):
        if name not in known:
            raise InputError(
                f"the formula names {spell(name)}, but no region has that name. "
                + _remedy(name, sorted(known))
            )
    for part in subformulas(formula):
        if isinstance(part, Atom) and part.alias in known:
            raise InputError(
                f"{part.alias} is both a constant and the name of a region. Write "
                f'"{part.alias}" in quotes for the region, or {part.alias.lower()} for the constant'
            )


def _remedy(name: str, known: list[str]) -> str:
    if not known:
        return "No regions are defined: add one with that name"
    spellings = {word: word for word in CONSTANTS if word == name.casefold()}
    spellings.update({other.casefold(): spell(other) for other in known})
    nearest = difflib.get_close_matches(name.casefold(), spellings, n=1, cutoff=0.4)
    guess = f"Did you mean {spellings[nearest[0]]}? " if nearest else ""
    listed = ", ".join(map(spell, known[:_NAMES_LISTED]))
    more = f" and {len(known) - _NAMES_LISTED} more" if len(known) > _NAMES_LISTED else ""
    return f"{guess}The regions are {listed}{more}"

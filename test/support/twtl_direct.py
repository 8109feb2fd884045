"""The meaning of a task, evaluated straight from its definition. Shares no code with the package.

A formula is a tuple: ("hold", d, name or True or False, positive), ("!", f), ("window", f, a, b),
("F", f, a, b), ("G", f, a, b), ("H", f, 0, d) for a Boolean f, ("U", f, g, a, b), or
(operator, f, g) for "*", "&", "|", "->" and "<->". `handover` is the time that `*` takes: one step,
or 0 where the word is a fine sampling of continuous time.
"""

from functools import cache


def time_bound(formula, handover=1):
    match formula:
        case ("hold", duration, _, _):
            return duration
        case ("!", body):
            return time_bound(body, handover)
        case ("window", _, _, end):
            return end
        case ("*", first, second):
            return time_bound(first, handover) + time_bound(second, handover) + handover
        case ("F" | "G" | "H", body, _, end):
            return end + time_bound(body, handover)
        case ("U", first, second, _, end):
            return end + time_bound(("&", first, second), handover)
        case (_, first, second):
            return max(time_bound(first, handover), time_bound(second, handover))


def done(formula, word, strict=False, handover=1):
    """The index at which `formula` completes, or None if it does not within `word`."""

    @cache
    def at(formula, i, strict):
        match formula:
            case ("hold", duration, name, positive):
                letters = word[i : i + duration + 1]
                values = [name if isinstance(name, bool) else name in each for each in letters]
                return i + duration if values == [positive] * (duration + 1) else None
            case ("!", body):
                end = i + time_bound(body, handover)
                return end if end < len(word) and at(body, i, True) is None else None
            case ("window", body, start, end):
                first = _earliest(at(body, t, strict) for t in range(i + start, len(word)))
                return None if first is None or (strict and first > i + end) else first
            case ("*", first, second):
                middle = at(first, i, strict)
                return None if middle is None else at(second, middle + handover, strict)
            case ("&", first, second):
                return _latest([at(first, i, strict), at(second, i, strict)])
            case ("|", first, second):
                return _earliest([at(first, i, strict), at(second, i, strict)])
            case ("->", first, second):
                return _earliest([at(("!", first), i, strict), at(second, i, strict)])
            case ("<->", first, second):
                return at(("&", ("->", first, second), ("->", second, first)), i, strict)
            case ("F", body, start, end):
                return _earliest(at(body, t, True) for t in range(i + start, i + end + 1))
            case ("G" | "H", body, start, end):
                return _latest([at(body, t, True) for t in range(i + start, i + end + 1)])
            case ("U", first, second, start, end):
                return _earliest(
                    _latest([at(second, t, True), *(at(first, u, True) for u in range(i, t))])
                    for t in range(i + start, i + end + 1)
                )
        raise ValueError(formula)

    return at(formula, 0, strict)


def _earliest(indices):
    return min((index for index in indices if index is not None), default=None)


def _latest(indices):
    return None if None in indices else max(indices)


def text(formula, number=str):
    """The formula in full parentheses, so that it means the same under any binding order."""
    match formula:
        case ("hold", duration, name, positive):
            spelled = str(name).lower() if isinstance(name, bool) else name
            return f"(H^{number(duration)} {'' if positive else '!'}{spelled})"
        case ("!", body):
            return f"(!{text(body, number)})"
        case ("window", body, start, end):
            return f"[{text(body, number)}]^[{number(start)},{number(end)}]"
        case ("H", body, _, end):
            return f"(H^{number(end)} {text(body, number)})"
        case (("F" | "G") as operator, body, start, end):
            return f"({operator}[{number(start)},{number(end)}] {text(body, number)})"
        case ("U", first, second, start, end):
            interval = f"[{number(start)},{number(end)}]"
            return f"({text(first, number)} U{interval} {text(second, number)})"
        case (operator, first, second):
            return f"({text(first, number)} {operator} {text(second, number)})"


TWTL = ["hold", "!", "window", "window", "window", "*", "*", "&", "|"]
BOOLEAN = ["!", "&", "|", "->", "<->"]
MTL = [*BOOLEAN, "F", "F", "G", "G", "U", "U"]
MIXED = [*TWTL, "H", "F", "G", "U", "->", "<->"]


def random_formula(rng, depth, names="abc", kinds=TWTL, scale=1):
    """A valid formula of at most `depth` nested operators, drawn with a `random.Random`.

    Its numbers are about `scale` times as large as otherwise.
    """

    def number(choices):
        drawn = rng.choice(choices)
        return drawn if scale == 1 or not drawn else drawn * scale - rng.randrange(scale)

    def part():
        return random_formula(rng, depth - 1, names, kinds, scale)

    kind = rng.choice(kinds)
    if depth == 0 or kind == "hold":
        name = rng.choice(names) if rng.random() < 0.9 else rng.random() < 0.7
        duration = number([0, 0, 1, 1, 2]) if "hold" in kinds else 0
        return ("hold", duration, name, rng.random() < 0.7)
    if kind == "H":
        return ("H", random_formula(rng, 2, names, BOOLEAN), 0, number([1, 2]))
    first = part()
    if kind == "!":
        return ("!", first)
    if kind in ("window", "F", "G", "U"):
        start = number([0, 0, 1, 2])
        end = start + number(range(4)) + (time_bound(first) if kind == "window" else 0)
        return (kind, first, part(), start, end) if kind == "U" else (kind, first, start, end)
    return (kind, first, part())


def random_word(rng, length, letters):
    """Letters often repeat, or holds would rarely complete."""
    word = [rng.choice(letters)]
    while len(word) < length:
        word.append(word[-1] if rng.random() < 0.4 else rng.choice(letters))
    return word

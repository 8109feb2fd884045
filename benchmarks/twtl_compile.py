"""Time the compilation of large tasks, and print the table of docs/reference/figures.md."""

from __future__ import annotations

import time

from safe_switch.errors import LimitError
from safe_switch.twtl import compile_formula, parse

REGIONS = [f"r{index}" for index in range(30)]
DISJOINT = [frozenset(), *(frozenset([name]) for name in REGIONS)]
VISITS = [f"[H^1 {name}]^[0,20]" for name in REGIONS]
DELIVERY = "[H^1 P]^[0,20] * ([H^1 D1]^[0,20] | [H^1 D2]^[0,20]) * [H^1 Base]^[0,20]"
ROUND = " * ".join(f"[H^10s {name}]^[0,10min]" for name in REGIONS[:3])
TASKS = [
    ("Pickup and delivery", DELIVERY, None),
    ("The same with windows of 400", DELIVERY.replace("20", "400"), None),
    ("`H^250 !wet &` pickup and delivery", f"H^250 !wet & ({DELIVERY})", None),
    ("30 visits `[H^1 r]^[0,20]` in order", " * ".join(VISITS), None),
    (
        "Any one of those visits, with the alphabet of disjoint regions",
        " | ".join(VISITS),
        DISJOINT,
    ),
    ("Any of 30 regions in one window `[0,9]`", f"[{' | '.join(REGIONS)}]^[0,9]", None),
    ("`H^9 !r` for each of 30 regions", " & ".join(f"H^9 !{name}" for name in REGIONS), None),
    ("`[H^30s r0]^[0,30min]`", "[H^30s r0]^[0,30min]", DISJOINT),
    ("Three visits `[H^10s r]^[0,10min]` in order", ROUND, DISJOINT),
    ("`H^30min !r9 &` those three", f"H^30min !r9 & {ROUND}", DISJOINT),
    ("`G[0,10min] (r0 -> F[0,1min] r1)`", "G[0,10min] (r0 -> F[0,1min] r1)", DISJOINT),
]
REPEATS = 3


def measure(text: str, strict: bool, alphabet: list[frozenset[str]] | None) -> str:
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        try:
            automaton = compile_formula(parse(text).in_ticks(1), strict=strict, alphabet=alphabet)
        except LimitError:
            return "Refused | "
        seconds.append(time.process_time() - start)
    return f"{automaton.size:,} | {min(seconds) * 1000:.0f}"


def main() -> None:
    print("| Task | Relaxed: states | ms | Strict: states | ms |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for title, text, alphabet in TASKS:
        print(f"| {title} | {measure(text, False, alphabet)} | {measure(text, True, alphabet)} |")


if __name__ == "__main__":
    main()

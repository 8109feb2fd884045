"""What the benchmarks share: large scenarios, clocks, and the form of their tables."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import yaml

COMMAND = [sys.executable, "-m", "safe_switch"]
TASK = "[H^1 P]^[0,{0}] * ([H^1 D1]^[0,{0}] | [H^1 D2]^[0,{0}]) * [H^1 Base]^[0,{0}]"


def warehouse(folder: Path, side: int, window: int) -> Path:
    """A square floor with a pillar every ten cells, and the paper's task across its middle."""
    rows = [
        "".join("#" if row % 10 == column % 10 == 5 else "." for column in range(side))
        for row in range(side)
    ]
    near, far = side * 3 // 10 // 10 * 10, side * 7 // 10 // 10 * 10 + 1
    regions = {"P": [far, far], "D1": [far, near], "D2": [near, far], "Base": [near, near]}
    scenario = {
        "world": {"grid": rows},
        "start": [near, near],
        "regions": {name: [cell] for name, cell in regions.items()},
        "task": {"formula": TASK.format(window), "pr_des": 0.9, "epsilon": 0.2},
    }
    path = folder / f"warehouse-{side}-{window}.yaml"
    path.write_text(yaml.safe_dump(scenario), encoding="utf-8")
    return path


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best CPU time, which other programs on the machine disturb less than the clock's."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def process_cost(command: Sequence[object]) -> tuple[float, float, str]:
    """A whole process's wall time, its peak memory in MB, and its output."""
    start, words = time.perf_counter(), [str(word) for word in command]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(words)} ended with status {process.returncode}\n{output}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def row(work: str, figure: str, target: str, met: bool) -> None:
    print(f"| {work} | {figure} | {target} | {'met' if met else 'MISSED'} |", flush=True)

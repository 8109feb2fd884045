"""Work on scenarios, done in parallel and kept on disk, so that a study survives interruption."""

from __future__ import annotations

import hashlib
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from safe_switch import __version__
from safe_switch.mdp.arrays import Arrays
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.codec import decode, encode

_JOBS_PER_WORKER = 3  # in one round; an interruption loses no more than a round


class Call(NamedTuple):
    """`function(scenario, *arguments)`, whose result is JSON and depends on nothing else."""

    function: Callable[..., Any]
    scenario: Scenario
    arguments: tuple[int, ...] = ()


@dataclass(frozen=True)
class JobRunner:
    """Runs jobs on joblib's current back end. Only this process touches `folder`."""

    folder: Path | None = None
    workers: int = -1  # all cores

    def run(self, jobs: Sequence[Call]) -> list[Any]:
        """Each job's result, in order. Equal jobs are done once."""
        calls = [(job.function, *_record(job.scenario), job.arguments) for job in jobs]
        keys = [_key(*call) for call in calls]
        results = {key: kept for key in keys if (kept := self._read(key)) is not None}
        distinct = dict(zip(keys, calls, strict=True))
        to_do = [(key, call) for key, call in distinct.items() if key not in results]
        total, hidden = len(results) + len(to_do), not sys.stderr.isatty()
        bar = tqdm(total=total, initial=len(results), unit="run", leave=False, disable=hidden)
        with bar, Parallel(n_jobs=self.workers, batch_size=1) as parallel:
            size = _JOBS_PER_WORKER * effective_n_jobs(self.workers)
            for first in range(0, len(to_do), size):
                batch = dict(to_do[first : first + size])
                texts = parallel(delayed(_work)(*call) for call in batch.values())
                for key, text in zip(batch, texts, strict=True):
                    self._write(key, text)
                    results[key] = json.loads(text)
                bar.update(len(batch))
                if hidden:
                    print(f"{len(results)} of {total} runs done", file=sys.stderr, flush=True)
        return [results[key] for key in keys]

    def _read(self, key: str) -> Any:
        if self.folder is None:
            return None
        try:
            return json.loads((self.folder / f"{key}.json").read_bytes())
        except (FileNotFoundError, ValueError):  # one that was cut short is done again
            return None

    def _write(self, key: str, text: str) -> None:
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / f"{key}.json").write_text(text, encoding="ascii")


def _record(scenario: Scenario) -> tuple[dict[str, Any], Arrays]:
    """Without what bears on no result: the file's name and text, and the map's image."""
    return encode(replace(scenario, name="", text="", notes=(), occupancy=None))


def _key(
    function: Callable[..., Any], facts: dict[str, Any], arrays: Arrays, arguments: tuple[int, ...]
) -> str:
    digest = hashlib.sha256(json.dumps([__version__, facts, arguments]).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return f"{function.__name__}-{digest.hexdigest()[:24]}"


def _work(
    function: Callable[..., Any], facts: dict[str, Any], arrays: Arrays, arguments: tuple[int, ...]
) -> str:
    return json.dumps(function(decode(facts, arrays), *arguments))

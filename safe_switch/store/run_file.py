"""A run's one SQLite file. See docs/reference/runs.md for the format."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from safe_switch.files import refuse_placeholder
from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.states import State
from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.codec import encode
from safe_switch.store.disk import FolderLock, StoreError, explained, pack, unpack, verified
from safe_switch.store.migrations.scenario import read_scenario
from safe_switch.store.migrations.tables import upgrade_statements

FILE_NAME = "run.sqlite"
FORMAT = 3
_DATED_FROM = 3  # the first format with orders, and with the dates of episodes
_APPLICATION_ID = int.from_bytes(b"SfSw", "big")
_SMALLEST_DATABASE = 512  # bytes
_PAGE = 200  # rows per read: a reader holds up the writer for no longer than one takes


@dataclass(frozen=True)
class Setup:
    """What a run was started with."""

    scenario: Scenario
    seed: int
    simulated: bool

    def __post_init__(self) -> None:
        if self.simulated:
            self.scenario.require_truth()


class StoredRun:
    """Reads a run, also while another process writes it."""

    _OPEN_MODE = "rw"  # to roll back what a crash left; a write-protected file still opens

    def __init__(self, folder: str | Path) -> None:
        self.path = Path(folder).expanduser() / FILE_NAME
        with explained(self.path):
            self._prepare()
            if self.exists(folder) and self.path.stat().st_size < _SMALLEST_DATABASE:
                # Only then: closing a live database's file would drop this process's locks on it.
                refuse_placeholder(self.path, self.path.read_bytes())
            uri = f"{self.path.resolve().as_uri()}?mode={self._OPEN_MODE}"
            self._db = sqlite3.connect(uri, uri=True, timeout=30, isolation_level=None)
        try:
            self.empty = self._check_format()
        except StoreError:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    @staticmethod
    def exists(folder: str | Path) -> bool:
        path = Path(folder).expanduser() / FILE_NAME
        with explained(path):
            return path.is_file() and path.stat().st_size > 0

    def setup(self) -> Setup:
        """The scenario, as it was when the run was last started or last given a task."""
        with explained(self.path):
            return self._setup("")

    def setups(self) -> list[tuple[int, Setup]]:
        """Each task or model that the run has had, with its first episode; the oldest first."""
        with explained(self.path):
            *earlier, latest = self._firsts()
            setups = [(first, self._setup(f"/{first}")) for first in earlier]
            return [*setups, (latest, self._setup(""))]

    def learned(self) -> Arrays | None:
        """The planner's snapshot after the last stored episode."""
        return self._arrays("learned")

    def monitor(self) -> Arrays | None:
        """The monitor's snapshot, if it has changed its mind since then."""
        return self._arrays("monitor")

    def unfinished(self) -> Outcome | None:
        """The episode that a real robot was in the middle of."""
        line = self.memo("unfinished")
        with explained(self.path):
            return None if line is None else Outcome.from_json(line)

    def dispatch(self) -> Any:
        """The open orders and their plan, as `add_orders` was last given them; or None."""
        return self.memo("dispatch")

    def memo(self, name: str) -> Any:
        """A part that holds JSON; None if there is none."""
        with explained(self.path):
            return json.loads(self._parts(name).get(name, b"null"))

    def outcomes(self, first: int = 0) -> Iterator[Outcome]:
        """The episodes that are stored at the time of the call, from number `first` on."""
        with explained(self.path):
            end = self._count()
        yield from self._between(first, end)

    def latest_first(self) -> Iterator[Outcome]:
        """The episodes backwards, each read only when it is asked for."""
        with explained(self.path):
            count = self._count()
        return (next(self._between(number, number + 1)) for number in reversed(range(count)))

    def episode_count(self) -> int:
        with explained(self.path):
            return self._count()

    def episode_dates(self) -> dict[int, str]:
        """When each episode ended, in ISO 8601. Those that an older format stored have no date."""
        if self._format() < _DATED_FROM:
            return {}
        with explained(self.path):
            query = "SELECT episode, ended_at FROM episodes WHERE ended_at IS NOT NULL"
            return dict(self._db.execute(query))

    def orders(self, day: date | None = None) -> Iterator[dict[str, Any]]:
        """The last status of each order, or of each received on that day; the oldest first."""
        prefix, last = "" if day is None else day.isoformat(), 0
        chosen = "" if day is None else "received_at >= :day AND received_at < :day || 'U' AND"
        clause = f"WHERE {chosen} number > :last ORDER BY number LIMIT {_PAGE}"
        while page := self._orders(clause, day=prefix, last=last):
            yield from page.values()
            last = max(page)

    def latest_orders(self, count: int) -> list[dict[str, Any]]:
        """The last status of the latest so many orders, the oldest first."""
        return list(self._orders("ORDER BY number DESC LIMIT :count", count=count).values())[::-1]

    def order(self, name: str) -> dict[str, Any] | None:
        """The last status of the latest order with that id."""
        found = self._orders("WHERE id = :name ORDER BY number DESC LIMIT 1", name=name)
        return next(iter(found.values()), None)

    def position(self) -> tuple[State, int] | None:
        """Where the last stored episode left the robot, and after how many steps in all."""
        with explained(self.path):
            count, steps = self._db.execute("SELECT count(*), sum(steps) FROM episodes").fetchone()
        return (next(self._between(count - 1, count)).states[-1], steps) if count else None

    def _prepare(self) -> None:
        if not self.exists(self.path.parent):
            raise StoreError(f"{self.path.parent} holds no stored run (no {FILE_NAME} with data)")

    def _check_format(self) -> bool:
        """Refuse all but our own formats, and tell whether the file is still empty."""
        with explained(self.path):
            application, version, tables = self._db.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master)"
                " FROM pragma_application_id, pragma_user_version"
            ).fetchone()
        if (application, version, tables) == (0, 0, 0):
            return True
        if application != _APPLICATION_ID:
            raise StoreError(f"{self.path} is a database, but not a run; choose another folder")
        if version > FORMAT:
            raise StoreError(
                f"{self.path} has format {version}, which is newer than the {FORMAT} that this "
                "safe_switch reads; upgrade safe_switch"
            )
        return False

    def _format(self) -> int:
        """Asked each time, since a writer may convert the file while it is read."""
        with explained(self.path):
            return int(self._db.execute("PRAGMA user_version").fetchone()[0])

    def _orders(self, clause: str, **values: object) -> dict[int, dict[str, Any]]:
        if self._format() < _DATED_FROM:
            return {}
        with explained(self.path):
            query = f"SELECT number, CAST(line AS BLOB), crc32 FROM orders {clause}"
            rows = self._db.execute(query, values).fetchall()
            return {number: json.loads(verified(line, crc)) for number, line, crc in rows}

    def _count(self) -> int:
        return int(
            self._db.execute("SELECT ifnull(max(episode) + 1, 0) FROM episodes").fetchone()[0]
        )

    def _between(self, first: int, end: int) -> Iterator[Outcome]:
        with explained(self.path):
            for low in range(first, end, _PAGE):
                numbers = range(low, min(low + _PAGE, end))
                rows = self._db.execute(
                    "SELECT CAST(line AS BLOB), crc32 FROM episodes"
                    " WHERE episode BETWEEN ? AND ? ORDER BY episode",
                    (low, numbers[-1]),
                ).fetchall()
                for _, (line, crc) in zip(numbers, rows, strict=True):
                    yield Outcome.from_json(json.loads(verified(line, crc)))

    def _firsts(self) -> list[int]:
        """The first episode of each setup."""
        return list(self.memo("firsts") or [0])

    def _setup(self, suffix: str) -> Setup:
        parts = self._parts(f"setup{suffix}", f"scenario_arrays{suffix}")
        facts = json.loads(parts[f"setup{suffix}"])
        scenario = read_scenario(facts, unpack(parts[f"scenario_arrays{suffix}"]))
        return Setup(scenario, facts["seed"], facts["simulated"])

    def _arrays(self, name: str) -> Arrays | None:
        with explained(self.path):
            data = self._parts(name).get(name)
            return None if data is None else unpack(data)

    def _parts(self, *names: str) -> dict[str, bytes]:
        query = f"SELECT name, data, crc32 FROM parts WHERE name IN ({','.join('?' * len(names))})"
        return {name: verified(data, crc) for name, data, crc in self._db.execute(query, names)}


class RunWriter(StoredRun):
    """The one process that may add to a run. Each write is one transaction, synced to disk."""

    _OPEN_MODE = "rwc"

    def __init__(self, folder: str | Path) -> None:
        super().__init__(folder)
        with explained(self.path):
            self._db.execute("PRAGMA synchronous = EXTRA")

    def close(self) -> None:
        super().close()
        self._lock.close()

    def verify(self) -> None:
        """Read everything once, so that nothing is added to a damaged file."""
        with explained(self.path):
            verdict = self._db.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise ValueError(" ".join(verdict.split()))
            for data, crc in self._db.execute("SELECT data, crc32 FROM parts"):
                verified(data, crc)
            count = 0
            for line, crc in self._db.execute("SELECT CAST(line AS BLOB), crc32 FROM episodes"):
                verified(line, crc)
                count += 1
            for _ in self.orders():
                pass
            learned = self.learned()
            ended = 0 if learned is None else learned["counts"][0]
            with_orders = self.dispatch() is not None  # its planner counts deliveries too
            if count != self._count() or (count != ended and not with_orders):
                raise ValueError("episodes are missing")

    def begin(
        self, setup: Setup, learned: Arrays, ended: Sequence[Outcome] = (), anew: bool = False
    ) -> None:
        """Record what the run goes on with, after storing the episodes that have `ended`.

        With `anew`, the task or the model has changed, so the setup of the stored episodes is kept.
        An older file takes the newest format. All this happens whole or not at all.
        """
        document, arrays = encode(setup.scenario)
        facts = {"scenario": document, "seed": setup.seed, "simulated": setup.simulated}
        with self._transaction():
            if self.empty:
                self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            for statement in upgrade_statements(self._format()):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
            self._add(ended, learned)
            firsts = self._firsts()
            if anew and self._count() > firsts[-1]:
                self._db.execute(
                    "UPDATE parts SET name = name || ? WHERE name IN ('setup', 'scenario_arrays')",
                    (f"/{firsts[-1]}",),
                )
                self._put(firsts=_json([*firsts, self._count()]))
            self._put(setup=_json({**facts, "format": FORMAT}), scenario_arrays=pack(arrays))
        self.empty = False

    def add(self, outcomes: Sequence[Outcome], learned: Arrays) -> None:
        """Store episodes together with what had been learned by the end of the last."""
        with self._transaction():
            self._add(outcomes, learned)

    def add_orders(
        self,
        statuses: Sequence[Mapping[str, Any]],
        dispatch: Mapping[str, Any],
        outcomes: Sequence[Outcome] = (),
        learned: Arrays | None = None,
    ) -> None:
        """Store orders' new statuses together with the part `dispatch`, which holds their plan.

        With `learned`, this also does what `add` does.
        """
        lines = [(status, json.dumps(status)) for status in statuses]
        rows = [(s["id"], s["received_at"], line, zlib.crc32(line.encode())) for s, line in lines]
        with self._transaction():
            self._db.executemany(
                "INSERT INTO orders VALUES (NULL, ?, ?, ?, ?) ON CONFLICT (id, received_at)"
                " DO UPDATE SET line = excluded.line, crc32 = excluded.crc32",
                rows,
            )
            self._put(dispatch=_json(dispatch))
            if learned is not None:
                self._add(outcomes, learned)

    def note_unfinished(self, outcome: Outcome) -> None:
        """Store what the episode under way will count as if the process dies."""
        self.note("unfinished", outcome.to_json())

    def note_monitor(self, snapshot: Arrays) -> None:
        with self._transaction():
            self._put(monitor=pack(snapshot))

    def note(self, name: str, value: Any) -> None:
        """Store a part that `memo` reads."""
        with self._transaction():
            self._put(**{name: _json(value)})

    def _add(self, outcomes: Sequence[Outcome], learned: Arrays) -> None:
        lines = [(outcome, json.dumps(outcome.to_json())) for outcome in outcomes]
        now = timestamp(datetime.now())
        rows = [
            (each.episode, len(each.actions), line, zlib.crc32(line.encode()), each.ended_at or now)
            for each, line in lines
        ]
        self._db.executemany("INSERT INTO episodes VALUES (?, ?, ?, ?, ?)", rows)
        self._put(learned=pack(learned))
        self._db.execute("DELETE FROM parts WHERE name IN ('unfinished', 'monitor')")

    def _prepare(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = FolderLock(self.path.parent)

    def _put(self, **parts: bytes) -> None:
        rows = [(name, data, zlib.crc32(data)) for name, data in parts.items()]
        self._db.executemany("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", rows)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with explained(self.path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield


def timestamp(moment: datetime) -> str:
    """ISO 8601, in local time with its offset."""
    return moment.astimezone().isoformat(timespec="seconds")


def _json(value: Any) -> bytes:
    return json.dumps(value).encode()

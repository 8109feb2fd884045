"""The tables of a run's file, as the statements that lead from each format to the next."""

from __future__ import annotations

_ADDED_BY_FORMAT = {
    1: (
        "CREATE TABLE parts (name TEXT PRIMARY KEY, data BLOB NOT NULL, crc32 INTEGER NOT NULL)",
        "CREATE TABLE episodes (episode INTEGER PRIMARY KEY, steps INTEGER NOT NULL,"
        " line TEXT NOT NULL, crc32 INTEGER NOT NULL)",
    ),
    3: (
        "ALTER TABLE episodes ADD COLUMN ended_at TEXT",
        "CREATE TABLE orders (number INTEGER PRIMARY KEY, id TEXT NOT NULL,"
        " received_at TEXT NOT NULL, line TEXT NOT NULL, crc32 INTEGER NOT NULL,"
        " UNIQUE (id, received_at))",
        "CREATE INDEX orders_by_receipt ON orders (received_at)",
    ),
}


def upgrade_statements(version: int) -> list[str]:
    """What gives a file of that format the newest tables. An empty file has format 0."""
    return [each for since, added in _ADDED_BY_FORMAT.items() if since > version for each in added]

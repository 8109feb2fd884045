"""What keeps a run's file sound: the writer's lock, checksums, and errors in plain words."""

from __future__ import annotations

import io
import os
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Arrays


class StoreError(InputError):
    """A stored run that cannot be read or written. What it held is untouched."""


class FolderLock:
    """Held by the kernel, so that it ends with its process, however that ends."""

    def __init__(self, folder: Path) -> None:
        import fcntl

        self._descriptor: int | None = None
        self._descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise StoreError(
                f"another process is writing the run in {folder}; stop it, or choose another folder"
            ) from None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    __del__ = close


_DAMAGED = "the file is damaged ({}); restore it from a copy, or choose another folder"


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a run's file into a `StoreError` that says what to do."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"{path}: {_explain(error)}") from error
    except (ValueError, LookupError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise StoreError(f"{path}: {_DAMAGED.format(error)}") from error


def _explain(error: sqlite3.Error | OSError) -> str:
    """SQLite's errors have codes only from Python 3.11 on, so this goes by their words."""
    words = getattr(error, "strerror", None) or str(error)
    for signs, advice in (
        (("full", "No space", "quota", "I/O error"), "the disk is full or failing ({}); free some"
         " space and run the same command again"),
        (("readonly", "Read-only", "Permission", "unable to open"), "the folder or the file is"
         " read-only ({}); make it writable, or choose another folder"),
        (("locked",), "another program keeps the file locked ({}); close it and try again"),
    ):  # fmt: skip
        if any(sign in words for sign in signs):
            return advice.format(words)
    if isinstance(error, OSError):
        return f"the folder cannot be used ({words}); choose another"
    return _DAMAGED.format(words)


def verified(data: Any, crc: int) -> bytes:
    if zlib.crc32(data) != crc:
        raise ValueError("a checksum is wrong")
    return bytes(data)


def pack(arrays: Arrays) -> bytes:
    """NumPy's `.npz`, written so that no array can be pickled."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)

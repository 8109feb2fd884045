"""What holds for every file that we write or read, whatever is in it."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from safe_switch.errors import InputError

_LFS_POINTER = b"version https://git-lfs.github.com/spec/"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only if the block ends without an error.

    It has the same suffix. A link is followed, and an earlier file's permissions are kept.
    """
    if path.exists() and not path.is_file():  # a pipe or a terminal holds nothing to lose
        yield path
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.stem[:40]}.{os.getpid()}{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.open("ab").close()  # renaming would pass over its being read-only
        yield draft
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        kept = ", so the earlier file is kept" if target.exists() else ""
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}){kept}. {_remedy(error)}"
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Write all of it as UTF-8, or leave an earlier file as it is."""
    with replacing(path) as draft:
        # A file name that is not UTF-8 may stand in the text.
        draft.write_bytes(text.encode("utf-8", errors="replace"))


def refuse_placeholder(path: Path, start: bytes) -> None:
    """Refuse what a clone or a download left in a file's place. `start` is how it begins."""
    if start.startswith(_LFS_POINTER):
        raise InputError(
            f"{path}:1: this is a Git LFS pointer, and not the file that it stands for. "
            "Install Git LFS, and run 'git lfs pull' in its repository"
        )
    if start.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise InputError(f"{path}:1: this is a web page. Download the raw file in its place")


def _remedy(error: OSError) -> str:
    if isinstance(error, PermissionError):
        return "Make the file and its folder writable, or choose another place"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space, or choose another place"
    return "Choose another place"

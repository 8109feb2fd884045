"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.files import refuse_placeholder
from safe_switch.scenario.entry import Entry, shorten

_START_BYTES = 2**16
_UNDECODED = "\ufffd"  # stands for bytes that were not in the file's encoding

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONFLICT = re.compile("^<{7} ", re.MULTILINE)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """A file's text, with lines that end in a line feed.

    A code page cannot be told from its bytes. They do no harm in a comment, and readers refuse
    them anywhere else with `require_decoded`.
    """
    data = _read(path, limit + 1)
    if len(data) > limit:
        raise LimitError(
            f"{path}: the file is larger than the limit of {limit:,} bytes. "
            "Check that it is the right file, or make it smaller"
        )
    text = _decoded(path, data)
    if conflict := _CONFLICT.search(text):
        line = text.count("\n", 0, conflict.start()) + 1
        raise InputError(f"{path}:{line}: a merge conflict begins here. Keep one of its two sides")
    return text


def read_start(path: Path) -> str:
    """Enough of a file's text to tell its format."""
    return _decoded(path, _read(path, _START_BYTES))


def _read(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(count)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Check its permissions" if isinstance(error, PermissionError) else "Check the path"
        raise InputError(f"{path}: cannot be read ({cause}). {remedy}") from None
    refuse_placeholder(path, data)
    return data


def _decoded(path: Path, data: bytes) -> str:
    try:
        text = data.decode(_encoding(data), errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{path}:1: its declared encoding is unknown. Save it as UTF-8") from None
    # Some editors end a file with Ctrl-Z, and some tools add a second byte-order mark.
    return re.sub(r"\r{1,2}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def require_decoded(text: str, entry: Entry) -> None:
    """Refuse a value in which `read_text` met bytes of an unknown code page."""
    if _UNDECODED in text:
        raise entry.error(
            f"{shorten(text)!r} is not UTF-8 text, and its code page cannot be told. "
            "Save the file as UTF-8"
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:  # UTF-16 without its mark: the first character is ASCII
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared else "utf-8"

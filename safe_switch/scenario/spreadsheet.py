"""A table as people and spreadsheets save it: CSV with any usual separator."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import zip_longest
from typing import NamedTuple

from safe_switch.scenario.entry import Entry, Source, clean_name, shorten

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_LINES_ABOVE_HEADER = 50
_MISSPELT_FROM = 0.7  # the likeness to a known column's name
_DECIMAL_COMMA = re.compile(r"\d+,\d+(?:[eE][-+]?\d+)?\s*(?:%|[a-z]*)")
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}([.,])\d{3}\s*[a-z]*")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DECIMAL_MARK = re.compile(r"(?:\d+|\d+(\D)\d{3}(?:\1\d{3})*(?!\1))([.,])\d+")


class SheetRow(NamedTuple):
    """The cells that hold something, by their column's name."""

    line: int
    cells: dict[str, str]


class Columns(NamedTuple):
    known: Collection[str]
    telling: Collection[str]  # the header is the first line to name one of these
    numeric: Collection[str]  # these get a decimal point
    mistaken: Mapping[str, str]  # names that must not be passed over, each with its remedy


def read_rows(source: Source, columns: Columns, note: Callable[[str], None]) -> list[SheetRow]:
    """The rows under the header. An unknown column gets a `note`, unless it looks like a slip."""
    first, separator = _find_header(source, columns.telling)
    (line, header), *records = _records(source, first, separator)
    names = list(map(_column_name, header))
    _check_header(names, columns, Entry("", source, line), note)
    rows = []
    for line, cells in records:
        if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        paired = list(zip_longest(names, cells, fillvalue=""))
        if stray := [cell for name, cell in paired[1:] if cell and not name]:
            raise Entry("", source, line).error(
                f"{shorten(stray[0])!r} stands in a column with no name. Remove it, or put "
                f"quotes round a value that holds {separator!r}"
            )
        if given := {name: cell for name, cell in paired if cell and name in columns.known}:
            rows.append(SheetRow(line, given))
    _use_decimal_points(source, rows, columns.numeric, separator)
    return rows


def _check_header(
    names: list[str], columns: Columns, header: Entry, note: Callable[[str], None]
) -> None:
    absent = [name for name in columns.known if name not in names]
    for name in filter(None, names):
        if name in columns.known:
            if names.count(name) > 1:
                raise header.error(f"there are two columns {name!r}. Remove one")
            continue
        near = difflib.get_close_matches(shorten(name), absent, 1, _MISSPELT_FROM)
        remedy = f"Did you mean '{near[0]}'?" if near else columns.mistaken.get(name)
        if remedy:
            raise header.error(f"unknown column {shorten(name)!r}. {remedy}")
        note(f"{header.place}: the column {shorten(name)!r} is not read")


def _find_header(source: Source, telling: Collection[str]) -> tuple[int, str]:
    """Its index among the lines, and the separator."""
    declared = _DECLARED.match(source.lines[0])
    for index, line in enumerate(source.lines[:_LINES_ABOVE_HEADER]):
        for separator in sorted(declared[1] if declared else _SEPARATORS, key=line.count)[::-1]:
            if any(_column_name(cell) in telling for cell in line.split(separator)):
                below = "".join(source.lines[index:])
                return index, separator if separator in line or declared else _unused(below)
    raise Entry("", source, 1).error(
        f"there is no header row with one of the columns {', '.join(telling)}. Add one"
    )


def _unused(text: str) -> str:
    """The separator for a table of one column."""
    return min(_SEPARATORS, key=text.count)


def _column_name(written: str) -> str:
    return written.strip().strip("\"'#").strip().lower().replace(" ", "_")


def _records(source: Source, first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the line on which it begins."""
    lines = (f"{line.rstrip(' ')}\n" for line in source.lines[first:])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first + 1
    try:
        for record in reader:
            if any(cells := list(map(clean_name, record))):
                yield line, cells
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise Entry("", source, line).error(
            f"this row is not CSV ({error}). Check that its quotes come in pairs"
        ) from None


def _use_decimal_points(
    source: Source, rows: list[SheetRow], numeric: Collection[str], separator: str
) -> None:
    """The file's other numbers tell what the mark in 1,200 means. If they cannot, it is refused."""
    cells = [(row, name) for row in rows for name in numeric if name in row.cells]
    marks = {
        found[2]
        for row, name in cells
        if (found := _DECIMAL_MARK.fullmatch(row.cells[name])) and not _DOUBTFUL.fullmatch(found[0])
    }
    if len(marks) > 1:  # written by several hands
        marks = set()
    decimal = "".join(marks) or ("," if separator == ";" else ".")
    for row, name in cells:
        text = row.cells[name]
        doubtful = _DOUBTFUL.fullmatch(text)
        if doubtful and doubtful[1] not in decimal and (not marks or text[-1].isalpha()):
            raise Entry(text, source, row.line, name).error(
                f"in {text}, the {doubtful[1]!r} may mark thousands or decimals. Write the number "
                "with no mark for thousands, or with another count of decimals"
            )
        if (grouped := _GROUPED.fullmatch(text)) and not (doubtful and doubtful[1] in decimal):
            text = text.replace(grouped[1], "")
        row.cells[name] = text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text

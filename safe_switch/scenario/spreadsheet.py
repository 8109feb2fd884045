"""A table as people and spreadsheets save it: CSV with any usual separator."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterator
from itertools import zip_longest
from typing import NamedTuple

from safe_switch.scenario.entry import Entry, Source, clean_name, shorten, suggest

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_REMARKS = ("note", "notes", "comment", "comments")
_LINES_ABOVE_HEADER = 50
_DECIMAL_COMMA = re.compile(r"(\d+),(\d+(?:[eE][-+]?\d+)?\s*(?:%|[a-z]*))")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}\s*[a-z]*")


class SheetRow(NamedTuple):
    """The cells that hold something, by their column's name."""

    line: int
    cells: dict[str, str]


def read_rows(
    source: Source, columns: Collection[str], telling: Collection[str], numeric: Collection[str]
) -> list[SheetRow]:
    """The rows under the header, which is the first line to name one of the `telling` columns.

    The `numeric` columns get a decimal point. Remarks, and a column of row numbers, are left out.
    """
    first, separator = _find_header(source, telling)
    (line, header), *records = _records(source, first, separator)
    names = list(map(_column_name, header))
    for name, written in zip(names, header, strict=True):
        if name and name not in (*columns, *_REMARKS):
            remedy = suggest(name, [*columns, _REMARKS[0]])
            raise Entry("", source, line).error(f"unknown column {shorten(written)!r}. {remedy}")
        if name in columns and names.count(name) > 1:
            raise Entry("", source, line).error(f"there are two columns {name!r}. Remove one")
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
        if given := {name: cell for name, cell in paired if cell and name in columns}:
            rows.append(SheetRow(line, given))
    _use_decimal_points(source, rows, numeric, separator)
    return rows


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
    """1,234 and 1.234 are refused where the rest of the file leaves their meaning open."""
    numbers = [(row, name) for row in rows for name in numeric if name in row.cells]
    plain = [row.cells[name] for row, name in numbers if not _THOUSANDS.fullmatch(row.cells[name])]
    commas = any(map(_DECIMAL_COMMA.fullmatch, plain))
    points = any("." in text for text in plain)
    decimal_marks = {",": not points and (commas or separator == ";"), ".": not commas}
    for row, name in numbers:
        text = row.cells[name]
        if (doubtful := _THOUSANDS.fullmatch(text)) and not decimal_marks[doubtful[1]]:
            raise Entry(text, source, row.line, name).error(
                f"in {text}, the {doubtful[1]!r} may mark thousands or decimals. Write the number "
                "with no mark for thousands, or with another count of decimals"
            )
        if comma := _DECIMAL_COMMA.fullmatch(text):
            row.cells[name] = f"{comma[1]}.{comma[2]}"

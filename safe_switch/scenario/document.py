"""YAML text becomes a tree of entries, within the limits and with no scalar converted.

`--set KEY.PATH=VALUE` changes that tree before it is checked.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.scenario.entry import Entry, Source, clean_name, shorten
from safe_switch.scenario.text import require_decoded

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CORE_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)
_TAB_WIDTHS = (2, 4, 8)
_TOO_DEEP = f"nested deeper than the limit of {limits.YAML_NESTING}. Check the brackets"
# By the words of PyYAML's and libyaml's messages; the first that fits counts.
_SYNTAX_REMEDIES = (
    ("escape|hexdecimal|hexadecimal", "Use single quotes, in which a backslash is plain text"),
    ("quoted scalar", "Close the quotation mark"),
    ("flow ", "Close each bracket, and put a comma between the items in it"),
    ("simple key", "Put a space after each key's colon, and add any colon that is missing"),
    ("mapping values", "Indent the keys of one section alike, and quote a value that has ': '"),
    ("any token|anchor|alias|tag|block scalar", "Put the value in quotes"),
    ("directive", "Remove the line that begins with '%'"),
    ("", "Indent the keys of one section alike, and put nothing after a closing quote or bracket"),
)

# Put before a formula, this makes YAML read it as plain text and not as a list, tag or string.
_PLAIN = "\ue000"
BARE_FORMULA = re.compile(
    r"""^ +["']?formula["']? *:\s+(?=[\[!]|"[^"\n]*" *[*&|·∧∨])""", re.MULTILINE
)

_QUOTED = re.compile(r"""'[^']*'|"([^"\\]|\\.)*\"""", re.DOTALL)


def parse_file(text: str, path: Path) -> Entry:
    """The tree of a file's text."""
    lines = tuple(line.rstrip(" \t") for line in text.translate(_SPACES).split("\n"))
    source, text = Source(str(path), path.parent, lines), "\n".join(lines)
    tabbed = next((indent for indent in _INDENT.finditer(text) if "\t" in indent[0]), None)
    if tabbed is None:
        return parse_text(text, source)

    # YAML forbids tabs because their width is unknown. That is harmless if it changes nothing.
    trees, errors = [], []
    for width in _TAB_WIDTHS:
        spaced = "\n".join(line.expandtabs(width) for line in lines)
        try:
            trees.append(parse_text(spaced, source))
        except LimitError:
            raise
        except InputError as error:
            errors.append(error)
    if trees and all(_outline(tree) == _outline(trees[0]) for tree in trees[1:]):
        return trees[0]
    if not trees and len({str(error) for error in errors}) == 1 and "YAML" not in str(errors[0]):
        raise errors[0]
    place = source.place(text.count("\n", 0, tabbed.start()) + 1)
    raise InputError(f"{place}: a tab indents this line, and its depth is unclear. Use spaces")


def parse_text(text: str, source: Source, key: str = "") -> Entry:
    """The tree of YAML text whose root has the path `key`."""
    odd = _UNPRINTABLE.search(text)
    if odd:
        place = source.place(text.count("\n", 0, odd.start()) + 1)
        raise InputError(
            f"{place}: the control character U+{ord(odd[0]):04X} cannot be part of a YAML file. "
            "Remove it, or check that this is the right file"
        )
    try:
        events = yaml.parse(_mark_bare_formula(text.replace("\t", " ")), _LOADER)
        return _Builder(events, source).document(key)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, source) from None
    except (ValueError, OverflowError):  # the parser written in Python does not check escapes
        escape = re.search(r"\\U(?!000|0010)", text)
        place = source.place(text.count("\n", 0, escape.start() if escape else 0) + 1)
        raise InputError(
            f"{place}: not valid YAML: an escape names no character. Use single quotes"
        ) from None


def _mark_bare_formula(text: str) -> str:
    """Only `task.formula` is meant: a region or a place may have either name too."""
    first_key = re.search(r"^( *)[^\s#%-]", text, re.MULTILINE)
    margin = f"^ {{{len(first_key[1]) if first_key else 0}}}"
    task = re.search(margin + r"""["']?task["']? *:""", text, re.MULTILINE)
    if task is None:
        return text
    next_key = re.compile(margin + r"[^\s#]", re.MULTILINE).search(text, task.end())
    bare = BARE_FORMULA.search(text, task.end(), next_key.start() if next_key else len(text))
    return text if bare is None else text[: bare.end()] + _PLAIN + text[bare.end() :]


def _syntax_error(error: yaml.MarkedYAMLError, source: Source) -> InputError:
    # A missing colon shows only on the next line.
    mark = error.context_mark if "expected ':'" in str(error.problem) else error.problem_mark
    line = mark.line + 1 if mark else 1
    if "nesting depth" in str(error.problem):  # libyaml reads ahead, and meets its own limit first
        return LimitError(f"{source.place(line)}: {_TOO_DEEP}")
    context = ""
    if error.context_mark and error.context_mark.line + 1 != line and source.lines:
        context = f" {error.context} that begins on line {error.context_mark.line + 1}"
    words = f"{error.context} {error.problem}"
    remedy = next(remedy for cause, remedy in _SYNTAX_REMEDIES if re.search(cause, words))
    return InputError(f"{source.place(line)}: not valid YAML: {error.problem}{context}. {remedy}")


def _outline(entry: Entry) -> Any:
    """What a tree says, apart from the width of its spaces."""
    if isinstance(entry.value, dict):
        return {key: _outline(child) for key, child in entry.value.items()}
    if isinstance(entry.value, list):
        return [_outline(child) for child in entry.value]
    return tuple(entry.value.split())


class _Builder:
    """Builds from the parser's events, so that a limit stops it before the rest is read."""

    def __init__(self, events: Iterator[Any], source: Source) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Entry, int, int]] = {}  # with its nodes and its height
        self._nodes = self._aliases = self._deepest = 0

    def document(self, key: str) -> Entry:
        root = Entry("", self._source, 1, key)
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                entry = self._node(next(self._events), key, 0)
                if not root.empty and not entry.empty:
                    raise entry.error("a second YAML document begins here. Remove the '---' above")
                root = root if entry.empty and not entry.value else entry
        return root

    def _node(self, event: Any, key: str, depth: int, line: int = 0) -> Entry:
        """`line` is that of the node's key, if it has one."""
        here = Entry("", self._source, line or event.start_mark.line + 1, key)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), here, depth)
        if event.tag and not _CORE_TAG.fullmatch(event.tag):
            raise here.error("a value that starts with '!' is a YAML tag. Put it in quotes")
        nodes_before, deepest_before, self._deepest = self._nodes, self._deepest, 0
        self._count(here, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            entry = self._scalar(event, here)
        elif isinstance(event, yaml.SequenceStartEvent):
            entry = Entry(self._sequence(key, depth), self._source, here.line, key)
        else:
            entry = Entry(self._mapping(key, depth), self._source, here.line, key)
        if event.anchor:
            self._anchors[event.anchor] = entry, self._nodes - nodes_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return entry

    def _scalar(self, event: Any, here: Entry) -> Entry:
        require_decoded(event.value, here)
        value, last_line = event.value.removeprefix(_PLAIN), event.end_mark.line + 1
        return Entry(value, self._source, here.line, here.key, event.style or "", last_line)

    def _sequence(self, key: str, depth: int) -> list[Entry]:
        items: list[Entry] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, join_keys(key, str(len(items))), depth + 1))
        return items

    def _mapping(self, key: str, depth: int) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            label = self._node(event, key, depth + 1)
            name = clean_name(label.text("a name before the colon"))
            if name in entries:
                raise label.error(
                    f"the key '{shorten(name)}' is given twice, first at {entries[name].place}. "
                    "Keep one"
                )
            path = join_keys(key, name)
            entries[name] = self._node(next(self._events), path, depth + 1, label.line)
        merged = entries.pop("<<", None)
        if merged:
            for defaults in merged.value if isinstance(merged.value, list) else [merged]:
                for name, entry in defaults.named("the alias of a mapping").items():
                    entries.setdefault(name, entry)
        return entries

    def _alias(self, anchor: str, here: Entry, depth: int) -> Entry:
        if anchor not in self._anchors:
            raise here.error(
                f"'*{shorten(anchor)}' is a YAML alias, but no complete '&{shorten(anchor)}' comes "
                "before it. If it is text, put it in quotes"
            )
        self._aliases += 1
        if self._aliases > limits.YAML_ALIASES:
            raise here.error(
                f"more aliases than the limit of {limits.YAML_ALIASES:,}. Write the values out",
                LimitError,
            )
        entry, nodes, height = self._anchors[anchor]
        self._count(here, nodes, depth + height)
        return replace(entry, key=here.key)

    def _count(self, here: Entry, nodes: int, depth: int) -> None:
        self._nodes += nodes
        self._deepest = max(self._deepest, depth)
        if self._nodes > limits.YAML_NODES:
            raise here.error(
                f"more values than the limit of {limits.YAML_NODES:,}, counted with aliases "
                "expanded. Give large regions as boxes or polygons",
                LimitError,
            )
        if depth > limits.YAML_NESTING:
            raise here.error(_TOO_DEEP, LimitError)


def join_keys(parent: str, child: str) -> str:
    """The path of an entry. Every entry holds one, so long names are cut."""
    return shorten(f"{parent}.{child}" if parent else child)


def apply_override(root: Entry, override: str) -> Entry:
    """A tree with one value set. `root` is left alone, as aliases may share its parts."""
    source = Source(f"--set {shorten(override)}", Path())
    path, equals, text = override.partition("=")
    keys = [clean_name(key) for key in re.sub(r"\[(\d+)\]", r".\1", path).split(".")]
    if not equals or not all(keys):
        raise InputError(f"{source.name}: expected KEY.PATH=VALUE, as in task.pr_des=0.8")
    if len(keys) > limits.YAML_NESTING:
        raise LimitError(f"{source.name}: the path has more than {limits.YAML_NESTING} keys")
    path, text = ".".join(keys), text.strip()
    verbatim = path == "task.formula" or (path == "world.grid" and text[:1] in ".#")
    if verbatim and not _QUOTED.fullmatch(text):
        value = Entry(text, source, 1, path, style="|")
    else:
        value = parse_text(text, source, path)
    return _with_value(root, keys, value)


def _with_value(parent: Entry, keys: list[str], value: Entry) -> Entry:
    if not keys:
        return value
    key, rest = keys[0], keys[1:]
    changed_by = value.place if parent.key and parent.source != value.source else ""
    if isinstance(parent.value, list):
        items = list(parent.value)
        index = int(key) if re.fullmatch(r"[0-9]{1,9}", key) else -1
        if not 0 <= index <= len(items):
            raise value.error(
                f"{parent.key} is a list of {len(items)}. In place of '{shorten(key)}' give a "
                f"position counted from 0, or {len(items)} to add an item"
            )
        child = items[index] if index < len(items) else _new_child(parent, key, value)
        items[index : index + 1] = [_with_value(child, rest, value)]
        return replace(parent, value=items, changed_by=changed_by)
    if isinstance(parent.value, str) and not parent.empty:
        raise value.error(f"{parent.key or parent.place} is one value, with no key '{key}' in it")
    entries = dict(parent.named("keys"))
    entries[key] = _with_value(entries.get(key) or _new_child(parent, key, value), rest, value)
    return replace(parent, value=entries, changed_by=changed_by)


def _new_child(parent: Entry, key: str, value: Entry) -> Entry:
    return Entry("", value.source, 1, join_keys(parent.key, key))

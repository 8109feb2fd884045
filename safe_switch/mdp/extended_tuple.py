"""Named tuples that have gained fields, and still unpack as they did."""

from __future__ import annotations

from typing import Any, ClassVar


class ExtraFields:
    """For a subclass of a named tuple, whose `_extras` are attributes beside the tuple's items.

    They count in `_replace`, `_asdict`, `repr` and comparisons. Each has a default on the class.
    """

    _extras: ClassVar[tuple[str, ...]]

    def _asdict(self: Any) -> dict[str, Any]:
        values = dict(zip(self._fields, self, strict=True))
        for name in self._extras:
            if getattr(self, name) != getattr(type(self), name):
                values[name] = getattr(self, name)
        return values

    def _replace(self: Any, **changes: Any) -> Any:
        if unknown := changes.keys() - {*self._fields, *self._extras}:
            raise ValueError(f"Got unexpected field names: {sorted(unknown)}")
        return type(self)(**self._asdict() | changes)

    __replace__ = _replace

    def __eq__(self: Any, other: object) -> bool:
        if isinstance(other, ExtraFields):
            return self._asdict() == other._asdict()
        return tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self: Any) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())
        return f"{type(self).__name__}({values})"

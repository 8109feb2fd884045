"""The errors that safe_switch raises on purpose. Each message is written for the user."""

from __future__ import annotations

import importlib
from types import ModuleType


class SafeSwitchError(Exception):
    """Base of every error that the package raises on purpose."""

    exit_status = 2


class InputError(SafeSwitchError):
    """Bad input. The message gives the place, the cause and the remedy."""


class LimitError(InputError):
    """Input past one of the limits in `safe_switch.limits`."""


class ConflictError(InputError):
    """Another order under an id that is in use."""


class UnknownOrderError(InputError):
    """An id that no order has."""


class GuaranteeError(SafeSwitchError):
    """The bounds cannot show `pr_des` from every state that an episode can start in."""

    exit_status = 3


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module}, which cannot be imported ({error}). "
            f"Install the '{extra}' extra: pip install '.[{extra}]' in the safe_switch folder"
        ) from error

"""Whether planning runs in NumPy or, with the extra `fast`, in compiled loops of equal results."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

_WORTH_LOADING = 100_000  # rows to back up; loading Numba takes about half a second

kernels: Any = None  # `planning.compiled`, once it has been loaded
_tried = False


def load_for(rows: int) -> None:
    """Use the compiled loops from now on, if there is work enough and Numba is installed."""
    global kernels, _tried
    if _tried or rows < _WORTH_LOADING or os.environ.get("SAFE_SWITCH_NUMBA") == "0":
        return
    _tried = True
    try:
        kernels = import_module("safe_switch.planning.compiled")
    except ImportError:  # which Numba also raises if it does not suit this NumPy
        kernels = None

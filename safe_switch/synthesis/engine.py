"""Whether planning runs in NumPy or, with the extra `fast`, in compiled loops of equal results."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

kernels: Any = None  # `synthesis.compiled`, once it has been loaded
_tried = False


def load() -> None:
    """Use the compiled loops from now on, if Numba is installed. It takes about half a second."""
    global kernels, _tried
    if _tried or os.environ.get("SAFE_SWITCH_NUMBA") == "0":
        return
    _tried = True
    try:
        kernels = import_module("safe_switch.synthesis.compiled")
    except ImportError:  # which Numba also raises if it does not suit this NumPy
        kernels = None

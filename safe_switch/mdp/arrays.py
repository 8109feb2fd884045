"""Names for the array types that models and learned state are made of."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[Any]  # of any width
Bools: TypeAlias = NDArray[np.bool_]
Arrays: TypeAlias = dict[str, NDArray[Any]]  # learned state, as it is stored


def nest(**parts: Arrays) -> Arrays:
    """Several sets of arrays as one, under the names `part.name`."""
    return {f"{part}.{name}": array for part in parts for name, array in parts[part].items()}


def part_of(arrays: Arrays, part: str) -> Arrays:
    """One of the sets that `nest` joined."""
    prefix = f"{part}."
    return {name[len(prefix) :]: arrays[name] for name in arrays if name.startswith(prefix)}

"""Inner loops in C. They are built with the package where there is a compiler, never later.

Each caller does the same work in NumPy if ``compiled`` is None. No bound rests on either way.
"""

from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from certificates.toolkit import Array

compiled: Any = None
with suppress(ImportError):
    compiled = import_module(f"{__name__}._compiled")


def packed(A: Array) -> Array:
    """A in C order and aligned, as a kernel needs. A map of a file with a header may not be."""
    return A if A.flags.c_contiguous and A.flags.aligned else np.array(A, order="C")

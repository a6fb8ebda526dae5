"""Inner loops in C. They are built with the package where there is a compiler, never later.

Each caller does the same work in NumPy if ``compiled`` is None. No bound rests on either way.
"""

from contextlib import suppress
from importlib import import_module
from typing import Any

compiled: Any = None
with suppress(ImportError):
    compiled = import_module(f"{__name__}._compiled")

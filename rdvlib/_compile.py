"""How this package uses numba: one set of options, and a disk cache that cannot go stale."""

import hashlib
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import cfunc, njit
from numba.extending import register_jitable

# No fast-math beyond the sign of zero. Reordered or fused arithmetic rounds differently in freshly
# compiled and in cached code, and a run must give the same bits on every worker.
_OPTIONS = {"fastmath": {"nsz"}, "error_model": "numpy"}


# These allocate nothing, so they can do without reference counts (_nrt), which threads contend for.
def inlined(function: Any) -> Any:
    """Leave a function as plain Python, and let compiled code call it at no cost."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def compilable(function: Any) -> Any:
    """As `inlined`, for a function too large to be worth copying into each caller."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The machine code of `function`. It releases the interpreter lock, so threads scale."""
    return njit(cache=True, nogil=True, **_OPTIONS)(_stamped(function))


@cache
def callback(function: Callable[..., Any], signature: Any) -> Any:
    """`function` as a C callback, kept alive so that its `.address` stays valid."""
    ours = function.__module__.startswith("rdvlib.")
    return cfunc(signature, cache=ours, **_OPTIONS)(_stamped(function) if ours else function)


def _stamped(function: Any) -> Any:
    # numba watches only a function's own file, not the files of the functions it calls.
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__qualname__}_{_source_digest()}"
    return copy


@cache
def _source_digest() -> str:
    package = Path(__file__).parent
    files = [Path(__file__), package / "motion/equations.py", package / "methods/feedback.py"]
    files += sorted(package.glob("simulation/kernel/*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]

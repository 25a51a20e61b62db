"""How kernels are compiled. Importing this loads numba, so nothing on the path of a look-up may."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, release the GIL so that threads run side by side, and cache on disk."""
    try:
        return njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # numba found no folder that it can write
        return njit(nogil=True, **options)(function)


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a short kernel that allocates nothing. Counting references to its arguments would outweigh it."""
    return kernel(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a helper that returns a view of an array, which an inner kernel cannot."""
    return njit(inline="always")(function)

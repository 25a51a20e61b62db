"""Kernels: functions that run as plain Python for small work, and as machine code for the rest.

Both ways give the same results. `tiering` chooses between them, and numba loads only if one is compiled.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from tamp_graph.runtime.search_monitor import loading
from tamp_graph.runtime.tiering import current_tier

F = TypeVar("F", bound=Callable[..., Any])

Record: TypeAlias = Any
"""One item of an array of a `record_type`. To set a field of it changes the array."""


class Kernel:
    """A function in the subset of Python that numba compiles. `options` are numba's."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = options
        self.plain = function
        """What runs in its place while it is not compiled."""

    def __call__(self, *arguments: Any) -> Any:
        tier = current_tier.get()
        return self.entry_point(*arguments) if tier is None else tier.run(self, arguments)

    @property
    def is_loaded(self) -> bool:
        """Whether this process has run it as machine code."""
        return "entry_point" in vars(self)

    def in_numpy(self, twin: F) -> F:
        """Decorate a twin that gives the very same results on whole arrays, to run in place of slow loops."""
        self.plain = twin
        return twin

    @cached_property
    def entry_point(self) -> Any:
        """The machine code that Python calls. It is compiled on first use, or else read from disk."""
        with loading():
            from tamp_graph.runtime.compiler import entry_point  # numba is slow to import

        return entry_point(self)

    @cached_property
    def _numba_type_(self) -> Any:
        """What numba sees when another kernel calls this one."""
        from tamp_graph.runtime.compiler import callee_type

        return callee_type(self)


class _Inlined(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Make a function a kernel. Once compiled it releases the GIL, so that threads run side by side."""
    return Kernel(function)


def inner_kernel(function: Callable[..., Any]) -> Kernel:
    """Make a short kernel that allocates nothing, without the reference counts that would outweigh it."""
    return Kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """Compile a helper into the kernels that call it, and leave it plain Python for other callers.

    Unlike an inner kernel, it can return a view of an array.
    """
    return cast(F, _Inlined(function, inline="always"))


def intrinsic(function: Callable[..., Any]) -> Kernel:
    """Make a numba intrinsic, which writes LLVM's code itself. A kernel that calls one needs a twin."""
    return Kernel(function, intrinsic=True)


def record_type(fields: list[tuple[str, str]]) -> np.dtype:
    """Make the type of an array whose items have these fields as attributes, in Python as in numba."""
    return np.dtype((np.record, np.dtype(fields, align=True)))

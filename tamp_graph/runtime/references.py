"""Kernels can hand on a named tuple by reference. numba would pass each word of each of its arrays."""

from typing import Any, TypeVar

from tamp_graph.runtime.compiled import intrinsic

T = TypeVar("T")


@intrinsic
def by_reference(typing_context: Any, pointee: Any) -> Any:
    """Point to a named tuple until the calling kernel returns. Only inner kernels may read through that.

    They then take a fraction of the time to compile, and to call.
    """
    from tamp_graph.runtime.reference_type import reference_to  # numba is slow to import

    return reference_to(pointee)


@by_reference.in_numpy
def _itself(pointee: T) -> T:
    return pointee

"""Describes what a robot can do."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from tamp_graph.errors import InputError, show


class Battery(NamedTuple):
    """A battery drains evenly with distance, and fills evenly with time. Its charge runs from 0 to 1."""

    range: float
    """The map units that a full battery lasts."""
    charge_time: float
    """The seconds that it takes to fill from empty."""
    reserve: float = 0.0
    """The charge that driving must never take it under."""


class Vehicle(NamedTuple):
    """A robot's speed, capacity, skills and battery."""

    speed: float = 1.0
    """Map units a second."""
    capacity: int = 1
    """The most that the sizes of the loads aboard may add up to."""
    skills: tuple[str, ...] = ()
    battery: Battery | None = None

    def pack(self) -> list[Any]:
        """Return the values that a store keeps. Skills and a battery are there only if it has either."""
        return list(self if self.skills or self.battery else self[:2])

    @staticmethod
    def unpack(speed: float, capacity: int, skills: Sequence[str] = (), battery: Any = None) -> "Vehicle":
        """Return the vehicle that `pack` gave these values for."""
        return Vehicle(speed, capacity, tuple(skills), None if battery is None else Battery(*battery))


def read_charge(written: Any) -> float:
    """Read a share of a full battery, which is a number from 0 to 1, or text that spells one."""
    text = str(written).strip()
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        number = math.nan
    is_percentage = text.endswith("%") or number > 1
    if is_percentage and 0 <= number <= 100:
        remedy = f"For {number:g}% write {number / 100:g}"
    elif "," in text and 0 <= number <= 1:
        remedy = f"Write {number:g}, with a point"
    elif is_percentage or not 0 <= number <= 1:
        remedy = "Give a number such as 0.4"
    else:
        return abs(number)  # not -0.0
    raise InputError(f"got {show(written)}, but a charge runs from 0 (empty) to 1 (full). {remedy}.")

"""Describes what a robot can do."""

from typing import NamedTuple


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

"""Collision-free schedules: each robot's node at every tick, from a plan that ignores collisions."""

"""Ways to answer a mission. Each returns a `Solution`, which the planner then has checked."""

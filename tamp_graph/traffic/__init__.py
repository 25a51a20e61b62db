"""From routes that ignore each other to ones that robots can drive together. `scheduler` is the way in."""

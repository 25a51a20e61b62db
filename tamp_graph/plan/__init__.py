"""A plan, and the independent checker that every plan passes."""

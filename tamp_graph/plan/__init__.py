"""Plans: the result, the independent checker, and ways to present them."""

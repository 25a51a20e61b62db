"""The exact solver that needs no stored graph."""

"""Sites and plans as pictures. Importing the modules here loads matplotlib."""

SUFFIXES = (".png", ".svg")

"""A program for each release, written against it and never edited. `test_packaging` holds their hashes."""

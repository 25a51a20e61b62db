"""Reading users' files as they saved them, and writing ours safely."""

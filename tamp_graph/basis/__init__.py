"""The extended basis reachability graph as arrays, and how it is built."""

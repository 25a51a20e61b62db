"""What leaves the planner for people and robots: waypoints, pictures, Browser queries, a first site file."""

"""These modules explain why a mission has no plan, or why a plan leaves a job out."""

"""One mission as tours on shortest-path distances: the ground that annealing and direct search share."""

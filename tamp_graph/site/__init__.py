"""The site: its map, regions and robots, and the file that describes them."""

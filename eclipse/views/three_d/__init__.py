"""The city in 3-D, with a map, paths or facades on it. Start at `city`."""

"""Flat fading: its generators, statistics and theory. Start at `generators`."""

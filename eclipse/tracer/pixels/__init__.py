"""A map's pixels: which are outdoors, and smoothing that stops at walls. Start at `cells`."""

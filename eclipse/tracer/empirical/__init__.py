"""Empirical laws on a map's pixels. The ray tracer does not use them."""

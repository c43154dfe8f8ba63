"""Semantic 3-D city models. Start at `citygml` or `cityjson`."""

"""Exact paths between two points. Start at `solver`."""

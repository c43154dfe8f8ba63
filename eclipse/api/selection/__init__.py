"""Choosing sites from a list of candidates. Start at `select`."""

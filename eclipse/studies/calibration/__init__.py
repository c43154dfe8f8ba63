"""Fits a plan to a drive test, and scores it on ground that was held out. Start at `study`."""

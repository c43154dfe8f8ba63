"""One transmitter's level, on a map or at points. Start at `site_coverage`."""

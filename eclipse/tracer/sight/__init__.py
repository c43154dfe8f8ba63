"""Lines of sight between fixed antennas, and their Fresnel clearance. Start at `lines`."""

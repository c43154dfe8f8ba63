"""Rays from surface to surface: launched, mirrored and scattered. Start at `follow`."""

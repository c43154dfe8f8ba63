"""Waves bent over roofs and round corners. Start at `edges`."""

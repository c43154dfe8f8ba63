"""Ray-traced radio coverage planning."""

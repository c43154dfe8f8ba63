"""The user's own areas on a map: zones, targets and demand."""

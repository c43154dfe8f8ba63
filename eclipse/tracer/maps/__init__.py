"""The stages that make one transmitter's map. Start at `solver`."""

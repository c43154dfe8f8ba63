"""Triangle meshes and Mitsuba scenes. Start at `reader`."""

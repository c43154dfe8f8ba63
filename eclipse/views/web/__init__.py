"""What the live planner and the reports share: one map widget, its data, and the page round it."""

"""The live planner: a page on loopback that follows edits to a plan. Start at `serve`."""

"""The live planner's page and its server."""

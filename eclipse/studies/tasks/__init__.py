"""Runs each site's task: here or on a cluster, cached or not. Start at `runner`."""

"""Rays from rough surfaces and lit edges, averaged in voxels. Start at `generations`."""

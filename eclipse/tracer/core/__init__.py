"""What every kernel builds on: the BVH, vectors, threads, media and antennas. Start at `world`."""

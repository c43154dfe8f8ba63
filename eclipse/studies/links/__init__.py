"""Radio paths between antennas, their MIMO channel, and beams. Start at `path_search`."""

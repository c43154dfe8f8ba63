"""Radio links between sites, and a tree that feeds them from the fibre. Start at `study`."""

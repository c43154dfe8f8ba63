"""Finding, unpacking, recognising and streaming city files. Start at `sources`."""

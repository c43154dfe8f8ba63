"""Service and exposure on facades and roofs, and indoors floor by floor. Start at `study`."""

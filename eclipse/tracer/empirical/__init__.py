"""Kernels of the models that stand on measurements: the town as a raster, laws, and facades."""

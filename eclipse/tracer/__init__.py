"""The engine: Numba kernels on flat arrays. Start at `maps/solver.py`."""

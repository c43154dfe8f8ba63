"""The ray tracer: Numba kernels on flat arrays, in the scene's local frame. Private."""

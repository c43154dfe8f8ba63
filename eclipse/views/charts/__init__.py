"""Each study's Matplotlib charts, one module a study."""

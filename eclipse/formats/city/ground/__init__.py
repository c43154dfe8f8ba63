"""The ground of a scene (`finder.py`), and 3-D buildings stood on it (`seating.py`)."""

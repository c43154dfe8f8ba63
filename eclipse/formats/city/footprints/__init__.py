"""Buildings from footprints and heights. `reader.py` reads a layer of them."""

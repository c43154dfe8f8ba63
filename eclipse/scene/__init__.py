"""The city as geometry in a local frame, whatever files it came from. Start at `scene.py`."""

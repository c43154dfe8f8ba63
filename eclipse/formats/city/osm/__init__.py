"""OpenStreetMap: its files, what their tags mean, and downloads. Start at `reader`."""

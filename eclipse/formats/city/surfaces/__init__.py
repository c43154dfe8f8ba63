"""Heights on a grid, from rasters and laser scans, and the buildings and trees that they show.

Start at `survey.py`, which opens a plan's files; `standing.py` hands what stands to the city.
"""

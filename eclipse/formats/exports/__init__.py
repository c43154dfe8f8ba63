"""Maps and models for other programs: GIS, Google Earth and 3-D viewers."""

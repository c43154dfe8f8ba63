"""One transmitter's level, on a map or at points. Start at `site_coverage` or `points`.

Both ask the plan's method (`methods`) for the level outdoors, carry it `indoors`, and add the
calibration's `corrections`. The default method is `hybrid`, whose formulas are in `estimate`.
Sectors and beams in one place are traced once: see `sharing`.
"""

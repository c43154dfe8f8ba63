"""Finished results as exports, comparisons, reports and pictures. Start at `maps`."""

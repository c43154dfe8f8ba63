"""Upright fans of rays, which follow all slopes of one azimuth at once."""

"""An antenna that moves along a route: its links and handovers. Start at `moving_link`."""

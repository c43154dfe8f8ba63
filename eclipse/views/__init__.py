"""Results as pictures and pages. Start at `layers` and `map`; `report` and `web` make the pages."""

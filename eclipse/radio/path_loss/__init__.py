"""The standards' empirical laws: WINNER, TR 38.901, entry loss, shadowing. Start at `empirical`."""

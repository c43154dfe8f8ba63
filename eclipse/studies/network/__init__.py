"""All sites together: best server, SINR, throughput and statistics. Start at `combined`."""

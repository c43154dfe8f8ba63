"""Plan files. Start at `plan_file`."""

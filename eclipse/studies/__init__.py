"""The questions that a plan can be asked, one folder each. They read no files. Start at `setup`."""

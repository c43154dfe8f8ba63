"""The files that studies save, and open again. Start at `run_folder`."""

"""Files in and out, one folder for each kind."""

"""Many inputs in one run: a folder for each, a summary table, and resuming."""

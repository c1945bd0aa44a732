"""Many inputs in one run, which can be resumed. `cli/batch.py` drives it.

job.py      One input: make its folder whole or not at all, unless it is up to date. Start here
record.py   `run.json`, by which a folder is known to be up to date
output.py   The names of the folders, and `summary.csv`
cluster.py  Run the jobs on a Dask cluster
"""

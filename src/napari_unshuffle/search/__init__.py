"""A whole recording in, its correction out. `pipeline.py` lists the stages."""

"""The manual's pictures, a module for each kind. `make_screenshots.py` makes them all."""

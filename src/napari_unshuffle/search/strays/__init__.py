"""Strays that the signal alone shows: stretches that a trace jumps into and out of.

`stage.py` states the model, and takes each trace through the other three files.
"""

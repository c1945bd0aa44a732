"""Recordings whose truth is known, for the samples, the tests and `validate`.

A seed must go on giving the same data, so keep the order of the random draws.

samples.py           The samples that are installed with the package
tracking.py          `simulate_tracking`: a tracker's output with breaks, swaps and strays
movie.py             `simulate_movie`: a movie, and a tracking of it that has only swaps
paper.py             `paper_pair`: the paper's two periodic traces
activity.py          How bright the neurons are
motion.py            Where they are, and when they meet
imaging.py           What the camera, the segmentation and a spot detector see of them
tracker_mistakes.py  Each kind of mistake in `simulate_tracking`, and when it can happen
truth.py             The true neuron of each sample, and a correction's score against it
injected/            Known mistakes put into a real recording
"""

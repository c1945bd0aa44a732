"""Where the neurons are: their neighbours, and the motion that they share.

spots.py        a recording as spots, and the links between them
motion.py       the tissue's step around each spot, fitted by affine.py
flow.py         the same for a reviewer: how far a track jumped
neighbours.py   which tracks a tracker could confuse, and when
nearest.py      nearest neighbours inside kernels
"""

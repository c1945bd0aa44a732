"""Put known mistakes into a real recording, and score how many of them a correction undoes.

trials.py             The runs of `validate`, with the mistakes made before any processing
swaps.py              Swaps in several patterns; the choice of neurons, and the score
breaks_and_strays.py  The other two kinds, each with a score of its own
"""

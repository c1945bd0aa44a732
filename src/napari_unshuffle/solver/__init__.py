"""Two traces in, an assignment out. `core.py` is `sssr`, which chooses among the methods.

default/      learned neuron models and a hidden Markov model; the one that `unshuffle` uses
few_events/   a few decaying events, for windows too short to learn more
periodic/     our solver for the paper's periodic signal model
published/    the paper's Algorithm 1, as written
"""

"""Swaps between whole traces: screen for suspect pairs, and put each to the solver.

stage.py                  traces in, episodes out
rounds.py                 undo the sure swaps, refit, and look again
population.py             each neuron's model, and what the neurons have in common
suspects.py               picks pairs by cheap signs, two of which have a file:
opposed_jumps.py              the sign for rows with units of their own
exchanged_statistics.py       the sign, and the test, for lasting swaps
level_changes.py          lasting swaps that a reference channel or the sizes show
examine_pair.py           solves and judges one pair
findings.py               what has been found, and rotations of three or more
episodes.py               from findings to the episodes of the result
spans.py                  the frames in which each row has samples
"""

"""The default method: learned neuron models, and a hidden Markov model of the swaps.

problem.py         a pair as (channels, 2, frames), and the paper's step 1: learn from its sum
alternate.py       the paper's step 2: fit the neurons, assign the samples, and repeat
decode.py          the assignment, by forward-backward decoding
hypotheses.py      the neurons' models, stepped in each of the decoder's states
verdict.py         how sure the result is
lasting.py         and how sure its lasting swaps are,
change_points.py   by the evidence at their ends
"""

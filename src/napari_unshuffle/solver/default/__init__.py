"""The default method: learned neuron models, and a hidden Markov model of the swaps."""

"""Who is who: which spots, over all tracks and frames, are one neuron. In the order of the work:

stage.py         tracks in, corrections out
rounds.py        learn the model, improve the links, and repeat
model/           what is learned: the features' dynamics, the motion, the priors
sweep/           how the links are chosen, frame by frame
best_of_two.py   keeps a round's changes only where they are likelier
neurons.py       cuts the links that are not sure; what holds together is a neuron
rows.py          gives each neuron a row, or leaves its samples as strays
corrections.py   writes that down as joins, swaps, splits and strays
"""

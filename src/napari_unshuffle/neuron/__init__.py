"""One neuron's models.

trace_model.py        predicts a trace's next sample, for the pair solver. Its parts are
                      history.py, regression.py and density.py
continuation.py       says how well one stretch continues another, for linking;
                      continuation_fit.py learns its settings
trace_statistics.py   baseline, noise, dynamics and coupling, block by block
events.py             decaying events on a baseline, for the curves that are drawn
medians.py            quick medians, for all of these
"""

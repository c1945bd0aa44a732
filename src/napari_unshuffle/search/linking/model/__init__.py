"""All that speaks for or against a link, learned from the recording.

features.py            each spot's place and channels, in common units
scene.py               the motion and each feature's model, fitted to the links so far
shared_components.py   the posture and the activity that the neurons share
priors.py              how often neurons come and go, and how often the tracker errs
"""

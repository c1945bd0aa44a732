"""Choose the links, one frame at a time, with all before and after that frame in view.

there_and_back.py       the passes through the frames
flicker_and_strays.py   at each frame: which spot each tracklet takes
joins_and_hops.py       at each frame: which future each past takes
gating.py               which of those choices are worth a full comparison
matching.py             the best set of choices, and each one's margin
tracklets.py            the Kalman filters on either side of the frame
stored_pass.py          those filters at every frame, kept for the way back
draft.py                the links in the making
"""

"""A correction as layers, kept up to date during its review.

- `build`: makes all the layers, and draws "corrected traces" and "assignment" itself.
- `tracking`: "corrected labels" or "corrected tracks".
- `rings`: "changed neurons" and "selected neurons".
- `outputs`: their colours, and how they are added to the viewer and found again.
- `updates`: changes them after each decision.
- `canvas`: where each neuron is on screen, for the slider, the camera and the mouse.
"""

"""A small recording for the tests of a review, and the swaps that are said to be in it."""

import numpy as np

from napari_unshuffle.correction import APPLIED, SUGGESTED

N_FRAMES = 60
CENTRES = np.array([[1, 10, 10], [1, 10, 22], [3, 22, 10], [3, 22, 22]])  # z, y, x
FLIPS = [(2, 3, frame, frame, 0.95, APPLIED) for frame in (30, 34, 38)]
EPISODES = [(0, 1, 10, 19, 0.6, SUGGESTED), *FLIPS]


def open_data(viewer, kind):
    """Four neurons that stand still, in a world that is scaled and shifted."""
    rng = np.random.default_rng(0)
    if kind == "traces":
        viewer.add_image(rng.random((4, N_FRAMES)), name="input", scale=(5, 1))
        return
    labels = np.zeros((N_FRAMES, 5, 32, 32), np.uint8)
    for number, (z, y, x) in enumerate(CENTRES, start=1):
        labels[:, z, y - 2 : y + 3, x - 2 : x + 3] = number
    where = {"scale": (0.5, 3, 2, 2), "translate": (10, 0, 100, 50)}
    if kind != "3D":
        labels = labels.max(axis=1)
        where = {key: (value[0], *value[2:]) for key, value in where.items()}
    viewer.add_image((labels > 0) * (1 + rng.random(labels.shape)), name="movie", **where)
    if kind == "tracks":
        rows = [(n + 1, t, *CENTRES[n, 1:]) for n in range(4) for t in range(N_FRAMES)]
        viewer.add_tracks(np.array(rows), name="input", **where)
    else:
        viewer.add_labels(labels, name="input", **where)


def swaps(widget):
    return sorted((*episode[:4], episode.status) for episode in widget.correction.episodes)

"""Correct the errors that a real tracker, laptrack, makes on synthetic moving neurons.

    python benchmarks/tracker.py [--seeds 4]

The tracker links noisy detections by distance. The traces are then measured in the rendered
movie at the detections, so they hold the tracker's own swaps and the light of touching cells.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from laptrack import LapTrack
from scipy.optimize import linear_sum_assignment

from napari_unshuffle import unshuffle
from napari_unshuffle.extract.movie import Movie
from napari_unshuffle.extract.tracks import extract_tracks
from napari_unshuffle.simulate.tissue import simulate_movie

# Each scene has a detection error, in cell radii, at which the tracker makes a few to a few dozen
# swaps. A tracker does not notice its swap, so each one lasts to the end.
SCENES = {
    "2D, 2 Hz": ({"shape": (80, 128), "n_neurons": 30, "frame_rate": 2.0}, 0.4),
    "2D, 1 Hz": ({"shape": (80, 128), "n_neurons": 30, "frame_rate": 1.0}, 0.4),
    "3D, 2 Hz": ({"shape": (32, 56, 96), "n_neurons": 30, "frame_rate": 2.0, "radius": 3.0}, 0.47),
}
N_FRAMES = 800


def track(scene, detection_error, seed):
    """Return the tracked recording, and which true neuron each of its samples belongs to."""
    tissue = simulate_movie(**scene, n_frames=N_FRAMES, reference=True, swaps=(), seed=seed)
    noise = np.random.default_rng(seed).normal(size=tissue.true_positions.shape)
    detections = tissue.true_positions + detection_error * tissue.radius * noise
    detections = detections.clip(0, np.array(scene["shape"]) - 1)
    links = LapTrack(cutoff=1e6, gap_closing_cutoff=False).predict(list(detections.swapaxes(0, 1)))
    following = {min(edge): max(edge)[1] for edge in links.edges}
    owner = np.empty(detections.shape[:2], int)
    owner[:, 0] = np.arange(len(owner))
    for frame in range(1, N_FRAMES):
        owner[:, frame] = [following[frame - 1, neuron] for neuron in owner[:, frame - 1]]
    rows, frames = np.indices(owner.shape).reshape(2, -1)
    tracks = np.column_stack([rows + 1, frames, detections[owner[rows, frames], frames]])
    return extract_tracks(Movie(tissue.movie, tissue.reference), tracks).recording, owner


def shortest_steps(positions):
    """The baseline: exchange two neurons in a frame where that shortens the steps in and out."""
    positions, n_neurons = positions.copy(), len(positions)
    assignment = np.tile(np.arange(n_neurons)[:, None], positions.shape[1])
    for frame in range(1, positions.shape[1] - 1):
        here = positions[None, :, frame]
        steps = sum(np.linalg.norm(here - positions[:, None, frame + k], axis=2) for k in (-1, 1))
        assignment[:, frame] = order = linear_sum_assignment(steps)[1]
        positions[:, frame] = positions[order, frame]
    return assignment


def is_right(owner):
    """(true neurons, frames): whether each sample is in the row that holds most of its neuron."""
    counts = np.array([np.bincount(row, minlength=len(owner)) for row in owner])
    right = owner == linear_sum_assignment(counts, maximize=True)[1][:, None]
    return np.take_along_axis(right, owner.argsort(axis=0), axis=0)


def assignments(recording):
    yield "geometry only", shortest_steps(recording.positions)
    yield "traces alone", unshuffle(recording.traces).assignment
    yield "with positions", unshuffle(replace(recording, reference=None, sizes=None)).assignment
    yield "all evidence", unshuffle(recording).assignment


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=4)
    rows = []
    for name, (scene, detection_error) in SCENES.items():
        for seed in range(parser.parse_args().seeds):
            recording, owner = track(scene, detection_error, seed)
            before = is_right(owner)
            for evidence, assignment in assignments(recording):
                after = is_right(np.take_along_axis(owner, assignment, axis=0))
                counts = before.size, before.sum(), after.sum(), (after & ~before).sum()
                rows += [(scene_name, evidence, *counts) for scene_name in (name, "all")]
    columns = ["scene", "evidence", "samples", "before", "after", "put right"]
    table = pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False).sum()
    table["put right"] /= table.samples - table.before
    table[["before", "after"]] = table[["before", "after"]].div(table.pop("samples"), axis=0)
    print(table.sort_index(level=0, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()

"""The labels or tracks that a movie was measured in, kept to be written with new IDs."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from napari_unshuffle.movies.corrected.relabel import relabel_movie, relabel_points, stray_offset
from napari_unshuffle.movies.corrected.write import MAX_FLOAT_LABEL, write_labels, write_tracks
from napari_unshuffle.movies.formats.stack import Calibration
from napari_unshuffle.movies.movie import LazyArray
from napari_unshuffle.progress import Progress


@dataclass(frozen=True, eq=False)
class LabelsOut:
    """Labels to be written with new IDs: a movie of them, or one image for all frames."""

    labels: LazyArray
    is_fixed: bool
    calibration: Calibration
    name: ClassVar[str] = "corrected_labels.tif"

    def write(self, path: Path, ids: np.ndarray, assignment: np.ndarray, tell: Progress) -> None:
        corrected = relabel_movie(self.labels, ids, assignment, is_fixed=self.is_fixed)
        write_labels(path, corrected, self.calibration, tell)

    def notes(self, ids: np.ndarray, assignment: np.ndarray) -> list[str]:
        offset = stray_offset(ids) if (assignment < 0).any() else 0
        notes = [f"In {self.name}, a stray has the label it was tracked with + {offset}."]
        notes *= offset > 0
        if int(ids.max()) + offset > MAX_FLOAT_LABEL:
            notes.append(f"Fiji cannot tell labels above {MAX_FLOAT_LABEL:,} apart; napari can.")
        return notes


@dataclass(frozen=True, eq=False)
class TracksOut:
    """Tracks to be written with new IDs, in their own units, and the movie's frame of each row."""

    tracks: np.ndarray
    frames: np.ndarray
    name: ClassVar[str] = "corrected_tracks.csv"

    def write(self, path: Path, ids: np.ndarray, assignment: np.ndarray, tell: Progress) -> None:
        corrected = self.tracks.astype(float)
        corrected[:, 0] = relabel_points(self.tracks[:, 0], self.frames, ids, assignment)
        write_tracks(path, corrected)

    def notes(self, ids: np.ndarray, assignment: np.ndarray) -> list[str]:
        return [f"In {self.name}, a stray has no track_id."] if (assignment < 0).any() else []

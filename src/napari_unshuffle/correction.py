"""What goes out: the swaps that were found, and the traces with the sure ones undone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording

APPLIED, SUGGESTED, REJECTED = "applied", "suggested", "rejected"
SOLVER, PERSON = "solver", "person"


class Episode(NamedTuple):
    """Rows `a` < `b` hold each other's samples from frame `first` to `last`, both included."""

    a: int
    b: int
    first: int
    last: int
    confidence: float
    status: str


@dataclass(frozen=True, eq=False)
class Correction:
    """The result of `unshuffle`.

    Attributes
    ----------
    recording
        The input, unchanged.
    episodes
        The exchanges, in the order in which they are made. The order matters only where two of
        them share a neuron and a frame, which is how three or more neurons rotate.
    confidence
        (neurons, frames): the probability that `assignment` is right.
    probability
        For each pair of rows with an episode, the probability per frame that it is swapped.
    fitted
        For each row with an episode, the model's curve. For display only.
    notes
        What was left out and why, and warnings about the input.
    settings
        The options of the run, such as ``method`` and ``min_confidence``.
    decided_by
        After a review: for each episode, whether the ``solver`` or a ``person`` set its status.
    """

    recording: Recording
    episodes: Sequence[Episode]
    confidence: np.ndarray
    probability: Mapping[tuple[int, int], np.ndarray] = field(default_factory=dict)
    fitted: Mapping[int, np.ndarray] = field(default_factory=dict)
    notes: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    decided_by: Sequence[str] = ()

    @cached_property
    def assignment(self) -> np.ndarray:
        """(neurons, frames): ``corrected[n, t] == traces[assignment[n, t], t]``."""
        applied = (episode for episode in self.episodes if episode.status == APPLIED)
        return compose(applied, self.recording.n_neurons, self.recording.n_frames)

    @cached_property
    def corrected(self) -> np.ndarray:
        """(neurons, frames), in the input's dtype."""
        return np.take_along_axis(self.recording.traces, self.assignment, axis=0)

    @cached_property
    def swaps(self) -> pd.DataFrame:
        """One row per episode: the two neurons, first and last frame, confidence and status."""
        names = self.recording.names
        columns = {
            "neuron_a": str,
            "neuron_b": str,
            "first_frame": int,
            "last_frame": int,
            "confidence": float,
            "status": str,
        }
        rows = [
            (names[e.a], names[e.b], e.first, e.last, e.confidence, e.status) for e in self.episodes
        ]
        table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
        return table.assign(decided_by=list(self.decided_by)) if self.decided_by else table


def compose(episodes: Iterable[Episode], n_neurons: int, n_frames: int) -> np.ndarray:
    """Return the assignment that results from making each exchange in turn."""
    assignment = np.repeat(np.arange(n_neurons, dtype=np.int32)[:, None], n_frames, axis=1)
    for episode in episodes:
        frames = slice(episode.first, episode.last + 1)
        assignment[[episode.a, episode.b], frames] = assignment[[episode.b, episode.a], frames]
    return assignment


def is_moved(assignment: np.ndarray) -> np.ndarray:
    """Return (neurons, frames): whether each sample came from another row."""
    return assignment != np.arange(len(assignment))[:, None]


def reassigned(recording: Recording, assignment: np.ndarray) -> Recording:
    """Move the samples, and all that was measured with them, as an assignment says."""

    def moved(values: np.ndarray | None) -> Any:
        return None if values is None else values[assignment, np.arange(recording.n_frames)]

    positions = recording.positions
    return replace(
        recording,
        traces=moved(recording.traces),
        reference=moved(recording.reference),
        sizes=moved(recording.sizes),
        positions=moved(positions) if positions is not None and positions.ndim == 3 else positions,
        tracker_table=None,  # its IDs no longer fit
    )


def checked_confidence(confidence: float) -> float:
    if not (isinstance(confidence, Real) and 0 <= confidence <= 1):
        raise InputError(f"The confidence is {confidence!r}. Give a number from 0 to 1.")
    return float(confidence)


def runs(flags: np.ndarray) -> np.ndarray:
    """Return the first and last index of each run of true values, as (runs, 2)."""
    edges = np.flatnonzero(np.diff(flags.astype(np.int8), prepend=0, append=0))
    return edges.reshape(-1, 2) - [0, 1]

"""What goes out: the mistakes that were found, and the traces with the sure ones put right."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.compact.fields import on_demand, replaced, stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.neuron_table import neuron_table
from napari_unshuffle.placement import Placement
from napari_unshuffle.recording import Recording, per_sample
from napari_unshuffle.units import Line

APPLIED, SUGGESTED, REJECTED = "applied", "suggested", "rejected"
SOLVER, PERSON = "solver", "person"
SWAP, JOIN, SPLIT, STRAY = "swap", "join", "split", "stray"
DEFAULT_MIN_CONFIDENCE = 0.9
# The setting that, when false, leaves every correction of a kind as a suggestion.
_SWITCHES = {JOIN: "join", STRAY: "blank"}
_SPAN_COLUMNS = {"first_frame": int, "last_frame": int, "confidence": float, "status": str}


class Episode(NamedTuple):
    """Rows `a` < `b` hold each other's samples from frame `first` to `last`, both included."""

    a: int
    b: int
    first: int
    last: int
    confidence: float
    status: str

    @property
    def kind(self) -> str:
        return SWAP


class Join(Episode):
    """One of the two rows continues the other's neuron, and moves into the other's gap."""

    __slots__ = ()

    @property
    def kind(self) -> str:
        return JOIN


class Split(Episode):
    """A track has left its neuron for one that has no row, and these frames move to a free row."""

    __slots__ = ()

    @property
    def kind(self) -> str:
        return SPLIT


EPISODE_TYPES: dict[str, type[Episode]] = {SWAP: Episode, JOIN: Join, SPLIT: Split}


class Stray(NamedTuple):
    """From frame `first` to `last`, a track is not on its neuron, and has no row to go to.

    `track` is a row of the input, so the same samples are meant whichever exchanges are made.
    """

    track: int
    first: int
    last: int
    confidence: float
    status: str

    @property
    def kind(self) -> str:
        return STRAY


class SpotCheck(NamedTuple):
    """A random sample of the applied corrections, and what a person made of it."""

    population: int
    min_confidence: float
    run: str  # a digest of what the sample was drawn from
    drawn: int = 0
    judged: int = 0
    right: int = 0

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's 95% interval for the share that is right."""
        from scipy.special import betaincinv

        wrong = self.judged - self.right
        return (
            float(betaincinv(self.right, wrong + 1, 0.025)) if self.right else 0.0,
            float(betaincinv(self.right + 1, wrong, 0.975)) if wrong else 1.0,
        )


@on_demand("confidence")
@dataclass(frozen=True, eq=False)
class Correction:
    """The result of `unshuffle`.

    Each array is (neurons, frames), with a row for each track of the input. It is made when you
    first ask for it, or raises `InputError` if memory is too short. `write_correction` and the
    tables need none of the arrays; `Review` and ``dataclasses.replace`` do.

    Attributes
    ----------
    cleaned
        The traces to analyse: `corrected` as floats, with NaN for each stray. If the rows were
        normalised one by one, moved samples are converted to their new row's units.
    corrected
        Every sample of the input, after the applied swaps, joins and splits, in the input's dtype
        and never converted. A row that was joined to another is all NaN.
    stray
        Booleans, in the rows of `corrected`: the sample is not this neuron's.
    assignment
        Integers: ``corrected[n, t] == traces[assignment[n, t], t]``.
    confidence
        For each sample of `corrected`, the probability that its assignment is right.
    neurons
        As ``neurons.csv``: each `neuron`, its `tracks`, the shares of frames that are `present`,
        `moved` and `blanked`, its `weakest_link` and its `weakest_frame`. It is indexed by row, so
        ``cleaned[neurons.index]`` is ``cleaned.csv``.
    swaps
        As ``swaps.csv``, a row per swap, join or split: `neuron_a`, `neuron_b`, `first_frame`,
        `last_frame` (included), `confidence`, `status`, `decided_by` after a review, and `kind`.
    strays
        As ``strays.csv``, a row per stray: `track`, `first_frame`, `last_frame` (included),
        `confidence` and `status`.
    conversions
        As ``conversions.csv``: in `cleaned`, the samples that a `neuron` has from a `track` are
        ``gain * value + offset``. Empty if nothing was converted.
    notes
        What was left out and why, and warnings about the input.
    spot_check
        After a spot-check: the `population` of applied corrections, how many were `drawn`,
        `judged` and `right`, and the 95% `interval` of the share that is right. Otherwise None.
    recording
        The input, unchanged.
    settings
        The options of the run, such as `method` and `min_confidence`.
    """

    recording: Recording
    # The exchanges (swaps, joins and splits), in the order in which they are made. The order
    # matters only where two of them share a row and a frame, as when three neurons rotate.
    episodes: Sequence[Episode]
    confidence: np.ndarray
    # For each pair of rows that the solver judged, the probability per frame that it is swapped.
    probability: Mapping[tuple[int, int], np.ndarray] = field(default_factory=dict)
    # For each row with an episode, the model's curve. For display only.
    fitted: Mapping[int, np.ndarray] = field(default_factory=dict)
    notes: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    # After a review: for each episode, whether the solver or a person set its status.
    decided_by: Sequence[str] = ()
    # The stretches of tracks that are on no neuron of theirs, and who decided on each.
    stray_runs: Sequence[Stray] = ()
    strays_decided_by: Sequence[str] = ()
    spot_check: SpotCheck | None = None

    @cached_property
    def placement(self) -> Placement:
        """For the package's own use: what the arrays below are made from."""
        episodes = [episode for episode in self.episodes if episode.status == APPLIED]
        strays = [stray for stray in self.stray_runs if stray.status == APPLIED]
        return Placement(stored(self.recording, "traces"), episodes, strays)

    @cached_property
    def assignment(self) -> np.ndarray:
        """(neurons, frames): ``corrected[n, t] == traces[assignment[n, t], t]``."""
        return self.placement.assignment.dense()

    @cached_property
    def corrected(self) -> np.ndarray:
        """(neurons, frames), in the input's dtype."""
        if isinstance(traces := self.placement.traces, Sparse):
            return self.placement.corrected.dense()
        return np.take_along_axis(traces, self.assignment, axis=0)  # each NaN keeps its bits too

    @cached_property
    def stray(self) -> np.ndarray:
        """(neurons, frames), in the rows of `corrected`: the sample is not this neuron's."""
        return self.placement.stray.dense()

    @cached_property
    def cleaned(self) -> np.ndarray:
        """(neurons, frames), floating point: `corrected`, converted, with NaN for each stray."""
        return self.placement.cleaned.dense()

    @cached_property
    def conversions(self) -> pd.DataFrame:
        """In `cleaned`, a neuron's samples from a track are ``gain * value + offset``."""
        names = self.recording.names
        rows = [(names[row], names[track], *line) for (row, track), line in self.lines.items()]
        return _table(rows, {"neuron": str, "track": str, "gain": float, "offset": float})

    @cached_property
    def lines(self) -> dict[tuple[int, int], Line]:
        """`conversions` by (row, track)."""
        return self.placement.lines

    @cached_property
    def neurons(self) -> pd.DataFrame:
        """One line per neuron, indexed by its row: its tracks, its shares, its weakest link."""
        return neuron_table(self.recording, self.placement, stored(self, "confidence"))

    @cached_property
    def strays(self) -> pd.DataFrame:
        """One row per stray run: the track as tracked, first and last frame, confidence, status."""
        rows = [(self.recording.names[run.track], *run[1:]) for run in self.stray_runs]
        return _table(rows, {"track": str, **_SPAN_COLUMNS})

    @cached_property
    def swaps(self) -> pd.DataFrame:
        """One row per episode: two neurons, first and last frame, confidence, status and kind."""
        names = self.recording.names
        rows = [(names[e.a], names[e.b], *e[2:]) for e in self.episodes]
        table = _table(rows, {"neuron_a": str, "neuron_b": str, **_SPAN_COLUMNS})
        if self.decided_by:
            table["decided_by"] = list(self.decided_by)
        return table.assign(kind=pd.Series([e.kind for e in self.episodes], dtype=str))


def with_arrays(correction: Correction, **known: Any) -> Correction:
    """Return a copy whose properties of these names are as given, and are not worked out."""
    copy = replaced(correction)
    vars(copy).update(known)
    return copy


def _table(rows: Sequence[tuple[Any, ...]], columns: Mapping[str, type]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def status_of(kind: str, confidence: float, settings: Mapping[str, Any]) -> str:
    """Whether a correction that no person has decided on is applied or only suggested."""
    is_on = kind not in _SWITCHES or settings.get(_SWITCHES[kind], True)
    is_sure = confidence >= settings.get("min_confidence", DEFAULT_MIN_CONFIDENCE)
    return APPLIED if is_on and is_sure else SUGGESTED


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


def converted(
    traces: np.ndarray | Sparse,
    sources: np.ndarray,
    row: int,
    lines: Mapping[tuple[int, int], Line],
) -> np.ndarray:
    """Return the trace that takes each frame from the track in `sources`, in the units of `row`."""
    trace = traces[sources, np.arange(len(sources))].astype(
        np.result_type(traces.dtype, np.float32)
    )
    if lines:
        for track in np.unique(sources).tolist():
            if (row, track) in lines:
                frames = sources == track
                trace[frames] = lines[row, track](trace[frames])
    return trace


def reassigned(recording: Recording, assignment: np.ndarray | Runs) -> Recording:
    """Move the samples, and all that was measured with them, as an assignment says."""

    def moved(name: str) -> np.ndarray | Sparse:
        if isinstance(assignment, Runs):
            return assignment.move(Sparse.of(stored(recording, name)))
        return getattr(recording, name)[assignment, np.arange(recording.n_frames)]

    return replaced(
        recording,
        **{name: moved(name) for name in per_sample(recording)},
        tracker_table=None,  # its IDs no longer fit
        tracker_file=None,
        earlier=None,
    )


def checked_confidence(confidence: float) -> float:
    if not (isinstance(confidence, Real) and 0 <= confidence <= 1):
        raise InputError(f"The confidence is {confidence!r}. Give a number from 0 to 1.")
    return float(confidence)


def true_runs(flags: np.ndarray) -> np.ndarray:
    """Return the first and last index of each run of true values, as (runs, 2)."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    edges[:, 1] -= 1
    return edges

"""What comes in: the traces of one recording, and what is known beside them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from napari_unshuffle.compact.fields import on_demand, stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.compact.sparse import Compact, Sparse
from napari_unshuffle.errors import InputError


class TrackerTable(Protocol):
    """A file with a row per neuron and frame, kept so that it can be given back."""

    @property
    def suffix(self) -> str: ...

    def relabelled(self, assignment: np.ndarray | Runs) -> bytes:
        """Return the file with each row under the ID of the neuron that it was assigned to.

        In `assignment`, -1 stands for a stray: its row of the file is kept, with no ID.
        """
        ...


class TrackerFile(Protocol):
    """The tracker's own file or folder, kept so that it can be given back in its format."""

    @property
    def name(self) -> str:
        """Among the results. That of a folder ends in a slash."""
        ...

    def write(self, path: Path, assignment: Any) -> None:
        """In `assignment`, an array or `Runs`, -1 stands for a stray."""
        ...

    def notes(self, assignment: Any) -> list[str]:
        """Say what becomes of strays, and of anything else that the format cannot hold."""
        ...


class EarlierReading(NamedTuple):
    """How earlier versions read the same file, which is what a saved review knows it by.

    `numbered` are the present rows, named by their IDs. Where the rows were others, `names` are
    those, and `rows` is (neurons, frames): the one that each sample was in, or -1 for none.
    """

    numbered: Sequence[str]
    names: Sequence[str] = ()
    rows: np.ndarray | Sparse | None = None


@on_demand("traces", "positions", "reference", "sizes")
@dataclass(frozen=True, eq=False)
class Recording:
    """The traces of one recording, and what is known beside them.

    Get one from `read_recording`, or make it as
    ``Recording(traces, names, frame_rate, positions, reference, sizes)``. Only `traces` is
    required.

    One that was read from a tracker's table holds only its samples. It makes each array of
    (neurons, frames) when you first ask for it, or raises `InputError` if memory is too short.
    `unshuffle` needs none of the arrays; `Review` and ``dataclasses.replace`` do.

    Attributes
    ----------
    traces
        (neurons, frames), NaN where missing.
    names
        One distinct name per neuron; ``neuron_0``, ``neuron_1``, ... if none are given.
    frame_rate
        Frames per second.
    positions
        (neurons, frames, 2 or 3), or (neurons, 2 or 3) if fixed; one unit on all axes.
    reference
        (neurons, frames): a calcium-blind channel, measured in the same regions.
    sizes
        (neurons, frames): the area or volume of each region.
    notes
        What you should know about how the file was read.
    times
        (frames,): the file's time column, in its own unit.
    time_name
        The name of that column.
    accepted
        (neurons,) bool: false for the cells that the file marks as rejected.
    sources
        The files that were read. No result is ever written over one.
    """

    traces: np.ndarray
    names: Sequence[str] = ()
    frame_rate: float | None = None
    positions: np.ndarray | None = None
    reference: np.ndarray | None = None
    sizes: np.ndarray | None = None
    notes: Sequence[str] = ()
    times: np.ndarray | None = None
    time_name: str = "time (s)"
    accepted: np.ndarray | None = None
    sources: Sequence[Path] = ()
    # The array or column that the traces came from, in a file that has several.
    origin: str = ""
    # The input, if it had a row per neuron and frame.
    tracker_table: TrackerTable | None = None
    # The input, if it was TrackMate's XML, GEFF or ZephIR's annotations.
    tracker_file: TrackerFile | None = None
    # Set where earlier versions gave this file other names or rows.
    earlier: EarlierReading | None = None

    def __post_init__(self) -> None:
        traces = _held(stored(self, "traces"), "traces")
        if traces.ndim != 2:
            raise InputError(
                f"The traces have shape {traces.shape}. Give a 2D array of neurons × frames."
            )
        like_traces = [traces.shape]
        places = [(*lead, axes) for lead in (traces.shape, traces.shape[:1]) for axes in (2, 3)]
        checked = {
            "traces": traces,
            "names": _checked_names(self.names, len(traces)),
            "frame_rate": _checked_frame_rate(self.frame_rate),
            "positions": _checked_companion(stored(self, "positions"), "positions", places),
            "reference": _checked_companion(
                stored(self, "reference"), "reference values", like_traces
            ),
            "sizes": _checked_companion(stored(self, "sizes"), "sizes", like_traces),
            "notes": tuple(self.notes),
            "times": _checked_companion(self.times, "times", [traces.shape[1:]]),
            "accepted": _checked_flags(self.accepted, len(traces)),
            "sources": tuple(map(Path, self.sources)),
        }
        if self.earlier and len(self.earlier.numbered) != len(traces):
            checked["earlier"] = None  # some of the rows were picked since
        for field, value in checked.items():
            object.__setattr__(self, field, value)

    @property
    def n_neurons(self) -> int:
        return stored(self, "traces").shape[0]

    @property
    def n_frames(self) -> int:
        return stored(self, "traces").shape[1]


def has_paths(recording: Recording) -> bool:
    """Whether there is a position for each frame."""
    return (positions := stored(recording, "positions")) is not None and positions.ndim == 3


def per_sample(recording: Recording) -> dict[str, Any]:
    """The fields that have a value for each sample, as they are held."""
    names = ["traces", "reference", "sizes", *["positions"] * has_paths(recording)]
    return {name: values for name in names if (values := stored(recording, name)) is not None}


def _held(values: Any, what: str) -> Any:
    return values if isinstance(values, Compact) else as_numbers(values, what)


def as_numbers(values: ArrayLike, what: str) -> np.ndarray:
    """Return `values` as an array of real numbers, in their own dtype where they have one."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"The {what} have rows of different lengths. Pad the short ones with NaN."
        ) from None
    if array.dtype.kind not in "iuf":
        raise InputError(
            f"The {what} must be real numbers, not {array.dtype}. Use NaN for missing values."
        )
    return array


def _checked_names(names: Sequence[str], n_neurons: int) -> tuple[str, ...]:
    if len(names) == 0:
        return tuple(f"neuron_{row}" for row in range(n_neurons))
    texts = tuple(map(str, names))
    if len(texts) != n_neurons:
        raise InputError(f"There are {len(texts)} names for {n_neurons} neurons. Give one each.")
    name, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} neurons are named {name!r}. Give each its own name.")
    return texts


def _checked_frame_rate(frame_rate: float | None) -> float | None:
    if frame_rate is None:
        return None
    rate = as_numbers(frame_rate, "frames per second")
    if rate.size != 1 or not 0 < rate.item() < np.inf:
        raise InputError(
            f"The frame rate is {frame_rate}. Give the frames per second, or leave it out."
        )
    return float(rate.item())


def _checked_flags(flags: ArrayLike | None, n_neurons: int) -> np.ndarray | None:
    if flags is None:
        return None
    if np.shape(flags) != (n_neurons,):
        raise InputError(
            f"There are {np.size(flags)} accepted flags for {n_neurons} neurons. Give one each."
        )
    return np.asarray(flags, dtype=bool)


def _checked_companion(
    values: ArrayLike | None, what: str, shapes: Sequence[tuple[int, ...]]
) -> np.ndarray | None:
    if values is None:
        return None
    array = _held(values, what)
    if array.shape not in shapes:
        raise InputError(
            f"The {what} have shape {array.shape}, which does not fit the traces. "
            f"Give {' or '.join(map(str, shapes))}."
        )
    return array

"""Find the matrix of traces among the arrays of a file, and turn it the right way round."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Arrays, LazyArray, in_memory
from napari_unshuffle.io.arrays.metadata import (
    TIMES,
    named,
    read_metadata,
    stated_orientation,
    time_axis,
    with_stated_rate,
)
from napari_unshuffle.io.arrays.tables import long_matrix_recording
from napari_unshuffle.io.arrays.times import on_one_clock, own_clock, without_counters
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import naming
from napari_unshuffle.io.heuristics.channels import pick_reference, pick_traces
from napari_unshuffle.io.heuristics.naming import MAX_CHANNELS
from napari_unshuffle.io.heuristics.orientation import (
    FRAME_ROWS,
    MIN_STEPS,
    NEURON_ROWS,
    guess_orientation,
    pick_orientation,
)
from napari_unshuffle.recording import Recording

# Enough of a file's arrays to recognise it by, in a message.
LISTED_ARRAYS = 8
# The arrays that the manual names. One that does not fit is an error, not something else.
DOCUMENTED = ("names", "frame_rate", "positions", "reference")
# CaImAn, CNMF-E and Minian all call their denoised traces so.
_DENOISED = "If C is from CNMF, it is denoised, which hides swaps. Give the raw traces if you can."


def matrix_recording(arrays: Arrays, choices: Choices, usual: str | None) -> Recording:
    """Read the likeliest matrix. `usual` is the orientation that the format has by custom.

    1. Choose the traces and any reference, by their names.
    2. If the matrix is a long table, read it as that.
    3. Turn it so that each row is a neuron.
    4. Take out times that lie among the traces, or put each sample at its own time.
    5. Read the names, times and positions that are kept beside it.
    """
    arrays = arrays if matrices(arrays) else _with_stacked_vectors(arrays)
    candidates = matrices(arrays)
    likely = _likely(candidates)
    chosen = _pick_matrix(arrays, candidates, likely, choices)
    shape = candidates[chosen].dims
    alike = [name for name, array in candidates.items() if array.dims == shape and name != chosen]
    nearby = _without_other_recordings(arrays, chosen)
    others = [name for name in alike if name.partition("[")[0] in nearby]
    reference = pick_reference(chosen, others, choices)

    matrix = candidates[chosen].load().squeeze()
    is_ours = chosen == "traces" and "names" in arrays  # laid out as the results are
    if not is_ours and (long := long_matrix_recording(matrix, nearby, choices)):
        return replaced(with_stated_rate(long, arrays, chosen), origin=f"{long.origin} of {chosen}")
    is_transposed = _is_transposed(matrix, candidates[chosen], nearby, choices, usual, is_ours)

    def oriented(name: str) -> np.ndarray:
        values = matrix if name == chosen else candidates[name].load().squeeze()
        return np.ascontiguousarray(values.T if is_transposed else values)

    notes = naming.processed_notes(chosen)
    if chosen.rpartition("/")[2] == "C":
        notes.append(_DENOISED)
    if is_transposed:
        notes.append("The array was taken as frames × neurons.")
    channels = [oriented(name) for name in (chosen, reference) if name]
    timing: dict[str, Any] = {}
    if own := own_clock(nearby, chosen, shape):
        channels, timing = on_one_clock(channels, own, oriented(own), notes)
    elif not is_ours:
        channels, nearby, timing = without_counters(channels, nearby, notes)

    neuron_axis = (candidates[chosen].axes or ("", ""))[is_transposed]
    fields = timing | read_metadata(nearby, channels[0].shape, neuron_axis, notes)
    if reference:
        fields["reference"] = channels[1]
        notes.append(f"The reference channel is {reference}.")
    notes += [
        f"The array {name!r} was not used: its shape {arrays[name].shape} or its values do not "
        "fit the traces."
        for name in DOCUMENTED
        if name in arrays and name not in (*fields, chosen, *alike)
    ]
    if unused := [name for name in likely if name in alike and name != reference]:
        notes.append(f"Other arrays, not used: {', '.join(unused[:LISTED_ARRAYS])}.")
    return Recording(channels[0], notes=notes, origin=chosen, **fields)


def matrices(arrays: Arrays) -> dict[str, LazyArray]:
    """Return the numeric matrices, with an array of channels × neurons × frames taken apart."""
    found = {}
    for name, array in arrays.items():
        if array.is_numeric and len(array.dims) == 2 and 0 not in array.dims:
            found[name] = array
        elif array.is_numeric and len(array.dims) == 3:
            axis = next((a for a, label in enumerate(array.axes) if "channel" in label.lower()), 0)
            dims = array.dims[:axis] + array.dims[axis + 1 :]
            axes = array.axes[:axis] + array.axes[axis + 1 :]
            for channel in range(array.dims[axis] if array.dims[axis] <= MAX_CHANNELS else 0):
                read = partial(_channel, array, axis, channel)
                found[f"{name}[channel {channel}]"] = LazyArray(dims, array.dtype, read, axes)
    return found


def _channel(array: LazyArray, axis: int, channel: int) -> np.ndarray:
    return array.load().squeeze().take(channel, axis)


def _with_stacked_vectors(arrays: Arrays) -> Arrays:
    """Add each group of equally long vectors as a matrix ``group/*``, with their names."""
    groups, times = defaultdict(list), named(arrays, TIMES)
    for name, array in arrays.items():
        is_trace = array.is_numeric and (array.length or 0) >= MIN_STEPS and name not in times
        if is_trace and naming.rank(name) > naming.Rank.OTHER:
            groups[name[: name.rfind("/") + 1], array.length or 0].append(name)
    added = {}
    for (group, length), names in groups.items():
        if len(names) > 1:
            read = partial(_stack, [arrays[name] for name in names])
            added[f"{group}*"] = LazyArray((len(names), length), np.dtype(float), read)
            added[f"{group}names"] = in_memory([name.removeprefix(group) for name in names])
    return {**arrays, **added}


def _stack(vectors: list[LazyArray]) -> np.ndarray:
    return np.stack([vector.load().ravel() for vector in vectors])


def _likely(candidates: Arrays) -> list[str]:
    likely = [name for name in candidates if naming.rank(name) > naming.Rank.OTHER]
    # Where the axes have names, a picture or a list of shifts shows by them.
    timed = [name for name in likely if time_axis(candidates[name]) is not None]
    return [name for name in likely if name in timed or not (timed and candidates[name].axes)]


def _pick_matrix(arrays: Arrays, candidates: Arrays, likely: list[str], choices: Choices) -> str:
    if not candidates:
        shapes = [f"{name} {array.shape}" for name, array in arrays.items()][:LISTED_ARRAYS]
        raise InputError(
            f"It holds no matrix of numbers{', only ' if shapes else ''}{', '.join(shapes)}. "
            "Save the traces as a 2D array of neurons × frames."
        )
    offered = likely if likely and not choices.given("array") else list(candidates)
    default = "traces" if "traces" in likely and "names" in arrays else naming.clear_best(offered)
    return pick_traces(offered, choices, default)


def _is_transposed(
    matrix: np.ndarray,
    array: LazyArray,
    nearby: Arrays,
    choices: Choices,
    usual: str | None,
    is_ours: bool,
) -> bool:
    axis = time_axis(array)
    guess = None if axis is None else (FRAME_ROWS, NEURON_ROWS)[axis]
    guess = guess or stated_orientation(nearby, matrix.shape) or guess_orientation(matrix, usual)
    if guess is None and is_ours:
        guess = NEURON_ROWS
    return pick_orientation(matrix, choices, guess) == FRAME_ROWS


def _without_other_recordings(arrays: Arrays, chosen: str) -> Arrays:
    """Where several groups hold an array of this name, the others are other animals or days."""
    group, _, leaf = chosen.rpartition("/")
    rivals = tuple(
        name.removesuffix(leaf)
        for name in arrays
        if name.endswith(f"/{leaf}") and not chosen.startswith(name.removesuffix(leaf))
    )
    kept = [name for name in arrays if not name.startswith(rivals)]
    # The nearest come first, since the first that fits is taken.
    return {name: arrays[name] for name in sorted(kept, key=lambda n: not n.startswith(group))}

"""Find the traces among the arrays of a file, and turn them the right way round."""

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import naming
from napari_unshuffle.io.arrays.companions import companions, stated_orientation
from napari_unshuffle.io.arrays.entry import Entries, matrices
from napari_unshuffle.io.arrays.vectors import with_stacked_vectors
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.orientation import (
    FRAME_ROWS,
    NEURON_ROWS,
    guess_orientation,
    pick_orientation,
)
from napari_unshuffle.recording import Recording

# Enough of a file's arrays to recognise it by, in a message.
LISTED_ARRAYS = 8
# The arrays that the manual names. One that does not fit is an error, not something else.
DOCUMENTED = ("names", "frame_rate", "positions", "reference")


def arrays_recording(entries: Entries, choices: Choices, usual: str | None = None) -> Recording:
    """`usual` is the orientation that the format has by custom, where it has one."""
    entries = entries if matrices(entries) else with_stacked_vectors(entries)
    candidates = matrices(entries)
    likely = [name for name in candidates if naming.rank(name) > naming.Rank.OTHER]
    if not candidates:
        shapes = [f"{name} {entry.shape}" for name, entry in entries.items()][:LISTED_ARRAYS]
        raise InputError(
            f"It holds no matrix of numbers{', only ' if shapes else ''}{', '.join(shapes)}. "
            "Save the traces as a 2D array of neurons × frames."
        )
    offered = list(candidates) if choices.given("array") else likely or list(candidates)
    default = "traces" if "traces" in likely and "names" in entries else naming.clear_best(offered)
    chosen = naming.pick_traces(offered, choices, default)
    shape = candidates[chosen].dims
    alike = [name for name, entry in candidates.items() if entry.dims == shape and name != chosen]
    nearby = _without_other_recordings(entries, chosen)
    reference = naming.pick_reference(
        chosen, [name for name in alike if name.partition("[")[0] in nearby], choices
    )

    matrix = candidates[chosen].load().squeeze()
    guess = stated_orientation(nearby, shape) or guess_orientation(matrix, usual)
    if guess is None and chosen == "traces" and "names" in entries:
        guess = NEURON_ROWS
    is_turned = pick_orientation(matrix, choices, guess) == FRAME_ROWS

    def oriented(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values.T if is_turned else values)

    traces, notes = oriented(matrix), naming.processed_notes(chosen)
    if is_turned:
        notes.append("The array was taken as frames × neurons.")
    fields = companions(nearby, traces.shape, notes)
    if reference:
        fields["reference"] = oriented(candidates[reference].load().squeeze())
        notes.append(f"The reference channel is {reference}.")
    notes += [
        f"The array {name!r} was not used: its shape {entries[name].shape} or its values do not "
        "fit the traces."
        for name in DOCUMENTED
        if name in entries and name not in (*fields, chosen, *alike)
    ]
    if others := [name for name in likely if name in alike and name != reference]:
        notes.append(f"Other arrays, not used: {', '.join(others[:LISTED_ARRAYS])}.")
    return Recording(traces, notes=notes, origin=chosen, **fields)


def _without_other_recordings(entries: Entries, chosen: str) -> Entries:
    """Where several groups hold an array of this name, the others are other animals or days."""
    group, _, leaf = chosen.rpartition("/")
    rivals = tuple(
        name.removesuffix(leaf)
        for name in entries
        if name.endswith(f"/{leaf}") and not chosen.startswith(name.removesuffix(leaf))
    )
    kept = [name for name in entries if not name.startswith(rivals)]
    # The nearest come first, since the first that fits is taken.
    return {name: entries[name] for name in sorted(kept, key=lambda n: not n.startswith(group))}

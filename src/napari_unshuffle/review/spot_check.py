"""A random sample of the applied corrections, from which to say how many of all are right."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256

import numpy as np

from napari_unshuffle.correction import (
    APPLIED,
    DEFAULT_MIN_CONFIDENCE,
    SOLVER,
    Correction,
    SpotCheck,
)
from napari_unshuffle.errors import InputError
from napari_unshuffle.review.editing.plans import Plan
from napari_unshuffle.review.entries import Entry, entries_in

# A few minutes' work. If all are right, at least 88% of all corrections are.
SAMPLE_SIZE = 30


def digest_of(run: Correction) -> str:
    """Alike for two runs that applied the same corrections, whatever the traces' values."""
    names = run.recording.names
    applied = (entry for entry in entries_in(run) if entry.judged(run.settings).status == APPLIED)
    found = [(names[e.a], names[e.b], e.first, e.last, e.kind) for e in applied]
    return sha256(repr(sorted(found)).encode("utf-8", "backslashreplace")).hexdigest()


def draw(
    run: Correction, entries: Mapping[int, Entry], size: int, seed: int | None
) -> tuple[Plan, SpotCheck]:
    """Add to the sample; start afresh if other settings have applied other corrections since."""
    bar, check = run.settings.get("min_confidence", DEFAULT_MIN_CONFIDENCE), run.spot_check
    earlier = [key for key, entry in entries.items() if entry.drawn]
    if check is None or check.run != digest_of(run) or not earlier:
        check, changes = None, {key: undrawn(entries[key]) for key in earlier}
    else:
        changes = {}
    current = dict(entries) | changes
    pool = [
        key
        for key, entry in current.items()
        if entry.status == APPLIED and entry.found_by == SOLVER and not entry.drawn
    ]
    if not pool:
        raise InputError("No applied correction is left to draw for a spot-check.")
    chosen = np.random.default_rng(seed).permutation(pool)[:size].tolist()
    first = max(entry.drawn for entry in current.values()) + 1
    changes |= {key: current[key]._replace(drawn=n) for n, key in enumerate(chosen, first)}
    plan = list(changes), list(changes.values())
    return plan, check or SpotCheck(len(pool), float(bar), digest_of(run))


def undrawn(entry: Entry) -> Entry:
    return entry._replace(drawn=0, is_checked=False) if entry.drawn else entry


def tallied(check: SpotCheck | None, entries: Iterable[Entry]) -> SpotCheck | None:
    """With its counts. A correction that was cut is right if most of its frames were accepted."""
    if check is None:
        return None
    pieces = defaultdict(list)
    for entry in entries:
        if entry.drawn:
            pieces[entry.drawn].append(entry)
    if not pieces:  # a finished correction, under review again
        return check
    judged = [each for each in pieces.values() if all(piece.is_checked for piece in each)]
    right = sum(map(_is_mostly_accepted, judged))
    return check._replace(drawn=len(pieces), judged=len(judged), right=right)


def _is_mostly_accepted(pieces: Sequence[Entry]) -> bool:
    n_accepted = sum(piece.n_frames for piece in pieces if piece.status == APPLIED)
    return 2 * n_accepted > sum(piece.n_frames for piece in pieces)


def share_text(check: SpotCheck) -> str:
    """As in ``97%, 95% interval 82–100%``. The ends are rounded outwards."""
    low, high = np.multiply(check.interval, 100)
    share = f"{check.right / check.judged:.0%}"
    return f"{share}, 95% interval {np.floor(low):.0f}–{np.ceil(high):.0f}%"


def spot_check_sentence(check: SpotCheck | None) -> str:
    if check is None:
        return ""
    left = f" {check.drawn - check.judged} left to judge." if check.judged < check.drawn else ""
    if not check.judged:
        return f"Spot-check:{left}"
    return f"Spot-check: {check.right} of {check.judged} right ({share_text(check)}).{left}"

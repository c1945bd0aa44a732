"""Step two neurons' models in all of the decoder's states.

States 2k and 2k + 1, which differ in whether the latest frame is swapped, form group k. A quad
holds a quantity for one group: the first neuron in both states, then the second in both. What
belongs to a state and to no neuron is held twice.
"""

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import history as hist
from napari_unshuffle.neuron.density import TABLE_SIZE, place_in_table
from napari_unshuffle.simd.quads import (
    WIDTH,
    Quad,
    anywhere,
    evens,
    inner_halves,
    interpolate,
    load,
    odds,
    odds_then_evens,
    quad,
    store,
    where,
)

STATES, GROUPS = 8, 4

# A channel's rows: the parameters, each group's history and level, and what each inherits of them.
_LEVEL, _PER_GROUP = hist.N_HISTORY, hist.N_HISTORY + 1
_HISTORY = hist.N_PARAMETERS
_INHERITED = _HISTORY + GROUPS * _PER_GROUP
_SCALES = _INHERITED + GROUPS * _PER_GROUP  # then room for a frame's scales and errors
_PLACES = _SCALES + GROUPS
_N_ROWS = _PLACES + 2 * GROUPS
_GAP = hist.History._fields.index("gap")  # a count, which cannot be blended


@inner
def _recall(rows: np.ndarray, first: int) -> hist.History:
    return hist.History(
        load(rows, first),
        load(rows, first + 1),
        load(rows, first + 2),
        load(rows, first + 3),
        load(rows, first + 4),
        load(rows, first + 5),
        load(rows, first + 6),
        load(rows, first + 7),
        load(rows, first + 8),
        load(rows, first + 9),
    )


@kernel
def prepare(parameters: np.ndarray) -> np.ndarray:
    """Return the workspace before the first frame, for (channels, 2, parameters)."""
    workspace = np.zeros((len(parameters), _N_ROWS, WIDTH))
    for channel in range(len(parameters)):
        for place in range(WIDTH):
            model = parameters[channel, place // 2]
            for k in range(hist.N_PARAMETERS):
                workspace[channel, k, place] = model[k]
            for k, value in enumerate(hist.blank(model)):
                for group in range(GROUPS):
                    workspace[channel, _HISTORY + group * _PER_GROUP + k, place] = value
    return workspace


@inner
def weigh(
    rows: np.ndarray,
    tables: np.ndarray,
    n_groups: int,
    samples: Quad,
    offset: Quad,
    disturbance: float,
    fits: np.ndarray,
) -> None:
    """Multiply each group's two `fits` by a channel's likelihood: as flagged, then switched.

    The loops are short so that the processor can overlap one group's work with the next's.
    """
    for group in range(n_groups):
        first = _HISTORY + group * _PER_GROUP
        level, scale = hist.predict(_recall(rows, first), rows, offset, disturbance)
        store(rows, first + _LEVEL, level)
        store(rows, _SCALES + group, scale)
    switched = odds_then_evens(samples, samples)
    for group in range(n_groups):
        level = load(rows, _HISTORY + group * _PER_GROUP + _LEVEL)
        sharpness = 1.0 / load(rows, _SCALES + group)
        store(rows, _SCALES + group, sharpness)
        for way, sample in enumerate((samples, switched)):
            place = place_in_table(where(sample != sample, 0.0, (sample - level) * sharpness))
            store(rows, _PLACES + 2 * group + way, place + quad(0.0, 0.0, TABLE_SIZE, TABLE_SIZE))
    for group in range(n_groups):
        history = _recall(rows, _HISTORY + group * _PER_GROUP)
        for way, sample in enumerate((samples, switched)):
            index, missing = 2 * group + way, sample != sample
            density = interpolate(tables, load(rows, _PLACES + index)) * load(rows, _SCALES + group)
            fit = hist.presence(history, rows, missing) * where(missing, 1.0, density)
            store(fits, index, load(fits, index) * (fit * inner_halves(fit, fit)))


@inner
def _shares(first: Quad, second: Quad) -> tuple[Quad, Quad]:
    """The second's share in a blend of two sources, and in a choice between them."""
    return second / (first + second + 1e-300), where(second > first, 1.0, 0.0)


@inner
def inherit(rows: np.ndarray, group: int, weights: np.ndarray) -> None:
    """Blend the history of an even `group` and the next, for the states that follow in these two.

    `weights` has two rows for each group: what flows into it from the even one, and from the odd.
    """
    source, target = _HISTORY + group * _PER_GROUP, _INHERITED + group * _PER_GROUP
    to_even = _shares(load(weights, 2 * group), load(weights, 2 * group + 1))
    to_odd = _shares(load(weights, 2 * group + 2), load(weights, 2 * group + 3))
    for k in range(_PER_GROUP):
        first = load(rows, source + k)
        rise = load(rows, source + _PER_GROUP + k) - first
        even, odd = (to_even[1], to_odd[1]) if k == _GAP else (to_even[0], to_odd[0])
        store(rows, target + k, evens(first, first) + even * evens(rise, rise))
        store(rows, target + _PER_GROUP + k, odds(first, first) + odd * odds(rise, rise))


@inner
def inherit_across(
    rows: np.ndarray, group: int, source: int, first: Quad, second: Quad, weights: np.ndarray
) -> None:
    """Where more flows in by a switch of the slow chain, take the history from there instead."""
    is_more = max(first, second) > max(load(weights, 2 * group), load(weights, 2 * group + 1))
    if anywhere(is_more):
        blend, choice = _shares(first, second)
        source, target = _HISTORY + source * _PER_GROUP, _INHERITED + group * _PER_GROUP
        for k in range(_PER_GROUP):
            one, other = load(rows, source + k), load(rows, source + _PER_GROUP + k)
            one, other = odds_then_evens(one, one), odds_then_evens(other, other)
            mixed = one + (choice if k == _GAP else blend) * (other - one)
            store(rows, target + k, where(is_more, mixed, load(rows, target + k)))


@inner
def advance(rows: np.ndarray, group: int, samples: Quad) -> None:
    """Let a group's inherited history take in the samples."""
    first = _INHERITED + group * _PER_GROUP
    history = hist.advance(_recall(rows, first), samples, load(rows, first + _LEVEL))
    for k in range(hist.N_HISTORY):
        store(rows, _HISTORY + group * _PER_GROUP + k, history[k])

"""The links in the making, which the two choices at each frame write to."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner
from napari_unshuffle.search.identity.chains import LENGTH, TIP, Chains
from napari_unshuffle.tissue.spots import NONE

N_CANDIDATES = 4  # the nearest: a neuron that has passed more neighbours than these is lost


class Draft(NamedTuple):
    """In the direction of travel. All but the last are per spot."""

    onward: np.ndarray
    back: np.ndarray
    onward_margin: np.ndarray
    back_margin: np.ndarray
    spot_margin: np.ndarray
    future_of: np.ndarray  # scratch: the future whose tip each spot is
    likeness: (
        np.ndarray
    )  # without places: how well any neuron's past fits the future that it starts
    with_margins: bool


@inner
def tip_of(chains: Chains, chain: int) -> tuple[int, int]:
    """Return a chain's tip and length."""
    return (NONE, 0) if chain == NONE else (chains.notes[chain, TIP], chains.notes[chain, LENGTH])


@inner
def tie(draft: Draft, before: int, after: int) -> None:
    if before != NONE:
        draft.onward[before] = after
    if after != NONE:
        draft.back[after] = before


@inner
def include(candidates: np.ndarray, own: int) -> None:
    """What is linked now must be among the choices, however far it is."""
    for candidate in candidates:
        if candidate == own:
            return
    if own != NONE:
        candidates[-1] = own

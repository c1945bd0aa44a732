"""One pass through the recording, which reconsiders every link and every spot."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.identity.chains import (
    Chains,
    Shelf,
    absorb,
    advance,
    count_held,
    forecasts,
    no_chains,
)
from napari_unshuffle.search.identity.draft import Draft
from napari_unshuffle.search.identity.habits import Habits
from napari_unshuffle.search.identity.matching import CERTAIN
from napari_unshuffle.search.identity.relinking import relink
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.search.identity.sharing import share_spots

# Chains whose beliefs are in memory at once, each a kilobyte or two. If a whole pass has more than
# the first, it is computed again in blocks of the second.
_MOST_HELD, _MOST_IN_A_BLOCK = 400_000, 100_000


class Linking(NamedTuple):
    """Links, and for each spot how many nats its choices win by, if those were asked for."""

    links: np.ndarray
    link_margin: np.ndarray  # (2, spots): of its link onward and back, or of its having none
    spot_margin: np.ndarray  # of its being in its chain, with all else as it is


class Trail:
    """The pasts of one sweep, which are the futures of the sweep back if the scene is the same."""

    def __init__(self) -> None:
        self._chains: list[Chains] = []
        self._links, self._direction = np.empty(0), 0

    def leave(self, chains: list[Chains], links: np.ndarray, direction: int) -> None:
        self._chains, self._links, self._direction = chains, links, direction

    def take(self, links: np.ndarray, direction: int) -> Iterator[Chains] | None:
        chains, self._chains = self._chains, []
        if not chains or links is not self._links or direction == self._direction:
            return None
        return (chains.pop() for _ in range(len(chains)))


def sweep(
    scene: Scene,
    habits: Habits,
    links: np.ndarray,
    direction: int,
    check: Callable[[], None],
    *,
    trail: Trail | None = None,
    with_margins: bool = False,
    caution: float = 0.0,
) -> Linking:
    """Improve `links`, forwards (1) or backwards (-1). `check` raises if the run is cancelled.

    With `caution`, the tracker is overruled only where that wins by so many nats.
    """
    n_spots, order = links.shape[1], slice(None, None, direction)
    result = Linking(links.copy(), np.full((2, n_spots), CERTAIN), np.full(n_spots, CERTAIN))
    onward, back = result.links[order]
    onward_margin, back_margin = result.link_margin[order]
    margins = onward_margin, back_margin, result.spot_margin
    draft = Draft(
        onward, back, *margins, np.zeros(n_spots, np.int64), np.full(n_spots, np.nan), with_margins
    )
    # A cut undoes one of the tracker's links, and a spot that is taken out undoes two.
    of_links = habits._replace(same_track=habits.same_track + caution)
    of_spots = habits._replace(same_track=habits.same_track + caution / 2)
    frames, pasts = range(scene.spots.n_frames)[order], no_chains(scene)
    known = trail.take(links, direction) if trail else None
    kept, n_kept, shelf = list[Chains](), 0, Shelf()
    for frame, futures in zip(frames, known or _futures(scene, links, frames, check), strict=True):
        check()
        n_kept += len(pasts.notes)
        if trail and max(n_kept, n_spots) <= _MOST_HELD:
            kept.append(pasts)
        else:
            kept.clear()
        ahead = forecasts(scene, futures, frame)
        if scene.places.shape[1]:
            share_spots(scene, of_spots, draft, frame, pasts, futures, ahead)
        pasts = absorb(scene, pasts, frame, onward, shelf)
        relink(scene, of_links, draft, frame, pasts, futures, ahead)
        advance(scene, pasts, frame, direction)
    if trail:
        trail.leave(kept, result.links, direction)
    return result


def _futures(
    scene: Scene, links: np.ndarray, frames: range, check: Callable[[], None]
) -> Iterator[Chains]:
    """Yield for each frame the chains of the frames after it, carried back to it."""
    back = np.ascontiguousarray(links[int(frames.step > 0)])
    n_held = count_held(scene, links, -frames.step)
    per_block = max(_MOST_IN_A_BLOCK * len(frames) // n_held, math.isqrt(len(frames)))
    per_block = len(frames) if n_held <= _MOST_HELD else per_block
    blocks = [frames[first : first + per_block] for first in range(0, len(frames), per_block)]

    def through(block: range, chains: Chains) -> list[Chains]:
        held, shelf = [chains], Shelf()
        for frame in reversed(block):
            check()
            held.append(absorb(scene, held[-1], frame, back, shelf))
            advance(scene, held[-1], frame, -frames.step)
        return held[::-1]

    entering = [no_chains(scene)]
    for block in reversed(blocks[1:]):
        notes, beliefs = through(block, entering[-1])[0]
        entering.append(Chains(notes, beliefs.copy()))  # or it would hold on to its whole shelf
    for block in blocks:
        yield from through(block, entering.pop())[1:]

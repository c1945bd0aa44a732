"""Spots and the links between them, as TrackMate, GEFF and the Cell Tracking Challenge have them.

A track here is a path without branches. Spots are places in arrays, and a link is a pair of
them, the earlier first.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

NONE = -1  # the track of a spot that is in none, and the origin of a new link


class Relinked(NamedTuple):
    """The corrected links, the place of each among the old ones, and how many branches are gone."""

    links: np.ndarray
    origins: np.ndarray
    n_cut: int


def in_time_order(links: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return np.where((frames[links[:, 0]] > frames[links[:, 1]])[:, None], links[:, ::-1], links)


def branches(links: np.ndarray, frames: Sequence[float]) -> list[list[int]]:
    """Cut at each split and merge, so that every part has one spot per frame. Earliest first."""
    pairs = links.tolist()
    leaving, arriving = Counter(a for a, _ in pairs), Counter(b for _, b in pairs)
    previous = {b: a for a, b in pairs if leaving[a] == arriving[b] == 1 and frames[a] < frames[b]}
    parts: list[list[int]] = []
    part_of: dict[int, list[int]] = {}
    for spot in sorted(leaving + arriving, key=frames.__getitem__):
        if spot not in previous:
            parts.append([])
        part_of[spot] = part_of[previous[spot]] if spot in previous else parts[-1]
        part_of[spot].append(spot)
    return parts


def relinked(
    links: np.ndarray,
    frames: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    *,
    keep_divisions: bool = False,
) -> Relinked:
    """Link the spots of each `new` track in turn. Links outside all `old` tracks stay.

    A split or merge stays with its spots, or the nearest that are no strays, while one track ends
    there and the other starts. With `keep_divisions` a mother may also go on as her own daughter.
    """
    before, after = _neighbours(frames, new)

    # Which links of splits and merges still fit.
    is_branch = old[links[:, 0]] != old[links[:, 1]]
    old_before, old_after = _neighbours(frames, old)
    sources, targets = links[is_branch].T
    sources, targets = _past_strays(sources, old_before, new), _past_strays(targets, old_after, new)
    is_there = (sources != NONE) & (targets != NONE)
    is_through = is_there & (after[sources] == targets)
    ends, starts = after[sources] == NONE, before[targets] == NONE
    if keep_divisions:
        ends |= np.isin(sources, sources[is_through])
    is_kept = is_there & ends & starts

    # Those, the links along each new track, and the links outside all tracks.
    linked = np.flatnonzero(after != NONE)
    fixed = np.vstack([np.column_stack([linked, after[linked]]), links[old[links[:, 0]] == NONE]])
    kept = np.column_stack([sources, targets])[is_kept]
    # What is left of a split with one daughter would make one track of two neurons.
    was_lone = _is_lone(links)[is_branch][is_kept]
    is_lone = _is_lone(np.vstack([fixed, kept]))[len(fixed) :] & ~was_lone
    result = np.vstack([fixed, kept[~is_lone]])

    # In the old links' order, with the new ones last.
    places = {pair: place for place, pair in enumerate(map(tuple, links.tolist()))}
    origins = np.array([places.get(pair, NONE) for pair in map(tuple, result.tolist())], int)
    order = np.argsort(np.where(origins == NONE, len(links), origins), kind="stable")
    n_cut = np.sum(~is_kept & ~is_through) + np.sum(is_lone)
    return Relinked(result[order], origins[order], int(n_cut))


def lineages(links: np.ndarray, n_spots: int) -> np.ndarray:
    """Return a number for each spot, which it shares with all that links lead to."""
    graph = coo_array((np.ones(len(links), bool), tuple(links.T)), (n_spots, n_spots))
    return connected_components(graph, directed=False)[1]


def touched_spots(links: np.ndarray, corrected: Relinked, n_spots: int) -> np.ndarray:
    """Return whether each spot has gained or lost a link."""
    is_touched, is_new = np.zeros(n_spots, bool), corrected.origins == NONE
    is_touched[corrected.links[is_new]] = True
    is_touched[np.delete(links, corrected.origins[~is_new], axis=0)] = True
    return is_touched


def cut_notes(name: str, n_cut: int) -> list[str]:
    said = f"In {name}, links of splits or merges were removed to fit the correction: {n_cut}."
    return [said] if n_cut else []


def _neighbours(frames: np.ndarray, tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spot before each one in its track, and the spot after it."""
    order = np.lexsort((frames, tracks))
    a, b = order[:-1], order[1:]
    is_linked = (tracks[a] == tracks[b]) & (tracks[a] != NONE)
    before, after = np.full((2, len(tracks)), NONE)
    before[b[is_linked]], after[a[is_linked]] = a[is_linked], b[is_linked]
    return before, after


def _past_strays(spots: np.ndarray, step: np.ndarray, new: np.ndarray) -> np.ndarray:
    spots = spots.copy()
    while (is_stray := (spots != NONE) & (new[spots] == NONE)).any():
        spots[is_stray] = step[spots[is_stray]]
    return spots


def _is_lone(links: np.ndarray) -> np.ndarray:
    """Whether each link is the only one to leave its source, and to reach its target."""
    sources, targets = links.T
    return (np.bincount(sources)[sources] == 1) & (np.bincount(targets)[targets] == 1)

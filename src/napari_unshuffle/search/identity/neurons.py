"""From links and their margins to neurons: only what is sure holds two stretches together."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.identity.matching import CERTAIN
from napari_unshuffle.search.identity.rounds import Linkings
from napari_unshuffle.search.identity.sweep import Linking
from napari_unshuffle.tissue.spots import NONE, Spots, chains_of, commonest, links_of

# In nats. Links between tracks that won by less, down to `SURE_MARGIN`, were right four times in
# five, and a wrong one spoils all that follows it.
_SURE_LINK = 3.0


class Neurons(NamedTuple):
    """Each is per spot. A *piece* is a run of one track's spots that are of one neuron."""

    neuron: np.ndarray
    piece: np.ndarray
    link_margin: np.ndarray  # of the link that leads to it; `CERTAIN` if that is the tracker's
    spot_margin: np.ndarray  # of its being this neuron's
    piece_margin: np.ndarray  # of its whole piece being this neuron's
    leaving_margin: np.ndarray  # of its piece not being of the neuron that its track was on


def settle(spots: Spots, linkings: Linkings) -> Neurons:
    """Set doubtful pieces apart, and cut the doubtful links that are not the tracker's own."""
    likeliest, cautious = linkings
    chain, back = chains_of(cautious.links[0]), cautious.links[1]
    # Caution narrows a margin against the tracker. Where it changed nothing, the other is true.
    same = cautious.links == likeliest.links
    link_margin = np.maximum(margin_of_links(cautious), margin_of_links(likeliest) * same[1])
    spot_margin = np.maximum(cautious.spot_margin, likeliest.spot_margin * same.all(axis=0))
    link_margin[(back == NONE) | (spots.track[back] == spots.track)] = CERTAIN

    neuron = _cut_weak_links(spots, _without_loose_pieces(spots, chain, spot_margin), link_margin)
    link_margin[link_margin < _SURE_LINK] = CERTAIN  # cut, or left to the tracker
    piece = _pieces(spots, neuron)
    piece_margin = np.bincount(piece, spot_margin)[piece]
    leaving_margin = _leaving_margins(piece, cautious)[piece]
    return Neurons(neuron, piece, link_margin, spot_margin, piece_margin, leaving_margin)


def doubt_strays(spots: Spots, neurons: Neurons, likeliest: Linking, row: np.ndarray) -> Neurons:
    """A piece that is likeliest its own row's neuron lost its place only by a doubt elsewhere."""
    is_placed = row != NONE
    if is_placed.all():
        return neurons
    chain, strays = chains_of(likeliest.links[0]), np.flatnonzero(~is_placed)
    hosts = np.flatnonzero(np.isin(row, spots.track[strays]))  # placed in a stray's track's row

    def is_shared(label: np.ndarray) -> np.ndarray:
        """For each stray: whether its track's row holds a spot with the same label."""
        n_labels = np.int64(label.max()) + 1
        held = np.sort(np.append(row[hosts] * n_labels + label[hosts], NONE))
        wanted = spots.track[strays] * n_labels + label[strays]
        return held[np.searchsorted(held, wanted, "right") - 1] == wanted

    is_home = np.zeros(len(row), bool)
    is_home[strays] = is_shared(chain) & ~is_shared(spots.frame)
    mostly = 2 * np.bincount(neurons.piece, is_home) > np.bincount(neurons.piece)
    margin = np.where(mostly[neurons.piece] & ~is_placed, 0.0, neurons.leaving_margin)
    return neurons._replace(leaving_margin=margin)


def margin_of_links(linking: Linking) -> np.ndarray:
    """For the link that leads to each spot: the lesser of the margins at its two ends."""
    onward, back = linking.link_margin
    return np.where(linking.links[1] == NONE, back, np.minimum(back, onward[linking.links[1]]))


def _without_loose_pieces(spots: Spots, chain: np.ndarray, spot_margin: np.ndarray) -> np.ndarray:
    """Give a chain of its own to each lesser part of a track that is not surely in its chain."""
    piece = _pieces(spots, chain)
    is_loose = np.bincount(piece, spot_margin)[piece] < SURE_MARGIN
    is_loose &= 2 * np.bincount(piece)[piece] <= np.bincount(spots.track)[spots.track]
    is_loose &= spots.track != commonest(chain, spots.track)[0][chain]
    return np.where(is_loose, len(chain) + piece, chain)


def _cut_weak_links(spots: Spots, chain: np.ndarray, link_margin: np.ndarray) -> np.ndarray:
    onward, back = links_of(chain)
    is_weak = (back != NONE) & (link_margin < _SURE_LINK) & (spots.track[back] != spots.track)
    stretch = chains_of(np.where(is_weak[onward], NONE, onward))
    # Two stretches that are mostly in one track are one neuron as tracked, and are left so.
    home = commonest(stretch, spots.track)[0][stretch]
    is_weak &= home != home[back]
    return chains_of(np.where(is_weak[onward], NONE, onward))


def _leaving_margins(piece: np.ndarray, cautious: Linking) -> np.ndarray:
    """By piece. The cautious margins have had the sure margin taken off, which is put back."""
    weakest_end = np.full(piece.max() + 1, CERTAIN)
    ends = np.where(cautious.links == NONE, cautious.link_margin, CERTAIN).min(axis=0)
    np.minimum.at(weakest_end, piece, ends)
    return SURE_MARGIN + np.minimum(weakest_end, np.bincount(piece, cautious.spot_margin))


def _pieces(spots: Spots, chain: np.ndarray) -> np.ndarray:
    onward = links_of(spots.track)[0]
    return chains_of(np.where(chain[onward] == chain, onward, NONE))

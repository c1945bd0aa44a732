"""From links and their margins to neurons: only what is sure holds two stretches together."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.identity.matching import CERTAIN
from napari_unshuffle.search.identity.rounds import Linkings
from napari_unshuffle.tissue.spots import NONE, Spots, chains_of, commonest, links_of
from napari_unshuffle.search.identity.sweep import Linking


class Neurons(NamedTuple):
    """Each is per spot. A *piece* is a run of one track's spots that are of one neuron."""

    neuron: np.ndarray
    piece: np.ndarray
    link_margin: np.ndarray  # of the link that leads to it; `CERTAIN` if that is the tracker's
    spot_margin: np.ndarray  # of its being this neuron's
    piece_margin: np.ndarray  # of its whole piece being this neuron's
    leaving_margin: np.ndarray  # of its piece not being of the neuron that its track was on


def settle(spots: Spots, linkings: Linkings) -> Neurons:
    """Cut the doubtful links that are not the tracker's own, and set doubtful pieces apart."""
    likeliest, cautious = linkings
    onward, back = cautious.links
    # Caution narrows a margin against the tracker. Where it changed nothing, the other is true.
    same = cautious.links == likeliest.links
    link_margin = np.maximum(margin_of_links(cautious), margin_of_links(likeliest) * same[1])
    spot_margin = np.maximum(cautious.spot_margin, likeliest.spot_margin * same.all(axis=0))
    link_margin[(back == NONE) | (spots.track[back] == spots.track)] = CERTAIN

    piece = _pieces(spots, chains_of(onward))
    piece_margin = np.bincount(piece, spot_margin)[piece]
    sizes = np.bincount(piece)[piece]
    is_loose = (piece_margin < SURE_MARGIN) & (2 * sizes <= np.bincount(spots.track)[spots.track])
    is_loose &= spots.track != commonest(chains_of(onward), spots.track)[0][chains_of(onward)]
    # The links to a loose piece are doubtful because it is, and say nothing of those around it.
    chain = np.where(is_loose, onward.size + piece, chains_of(onward))
    onward, back = links_of(chain)
    link_margin[(back != cautious.links[1])] = np.maximum(link_margin[back != cautious.links[1]], SURE_MARGIN * 0)

    is_weak = (back != NONE) & (link_margin < SURE_MARGIN) & (spots.track[back] != spots.track)
    stretch = chains_of(np.where(is_weak[onward], NONE, onward))
    # Two stretches that are mostly in one track are one neuron as tracked, and are left so.
    home = commonest(stretch, spots.track)[0][stretch]
    is_weak &= home != home[back]
    link_margin[~is_weak & (link_margin < SURE_MARGIN)] = CERTAIN
    neuron = chains_of(np.where(is_weak[onward], NONE, onward))
    link_margin[is_weak] = CERTAIN

    piece = _pieces(spots, neuron)
    leaving = np.full(piece.max() + 1, CERTAIN)
    ends = np.where(cautious.links == NONE, cautious.link_margin, CERTAIN).min(axis=0)
    np.minimum.at(leaving, piece, ends)
    leaving = SURE_MARGIN + np.minimum(leaving, np.bincount(piece, cautious.spot_margin))
    piece_margin = np.bincount(piece, spot_margin)[piece]
    return Neurons(neuron, piece, link_margin, spot_margin, piece_margin, leaving[piece])


def margin_of_links(linking: Linking) -> np.ndarray:
    """For the link that leads to each spot: the lesser of the margins at its two ends."""
    onward, back = linking.link_margin
    return np.where(linking.links[1] == NONE, back, np.minimum(back, onward[linking.links[1]]))


def _pieces(spots: Spots, chain: np.ndarray) -> np.ndarray:
    onward = links_of(spots.track)[0]
    return chains_of(np.where(chain[onward] == chain, onward, NONE))

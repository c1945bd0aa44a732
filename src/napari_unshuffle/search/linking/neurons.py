"""From links and their margins to neurons: only what is sure holds two stretches together."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.linking.rounds import Linkings
from napari_unshuffle.search.linking.sweep.matching import CERTAIN
from napari_unshuffle.search.linking.sweep.there_and_back import Linking
from napari_unshuffle.tissue.spots import NONE, Spots, commonest, links_of, tracklets_of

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
    tracklet, back = tracklets_of(cautious.links[0]), cautious.links[1]
    # Caution narrows a margin against the tracker. Where it changed nothing, the other is true.
    same = cautious.links == likeliest.links
    link_margin = np.maximum(margin_of_links(cautious), margin_of_links(likeliest) * same[1])
    spot_margin = np.maximum(cautious.spot_margin, likeliest.spot_margin * same.all(axis=0))
    link_margin[(back == NONE) | (spots.track[back] == spots.track)] = CERTAIN

    tracklet = _without_loose_pieces(spots, tracklet, spot_margin)
    neuron = _cut_weak_links(spots, tracklet, link_margin)
    link_margin[link_margin < _SURE_LINK] = CERTAIN  # cut, or left to the tracker
    piece = _pieces(spots, neuron)
    piece_margin = np.bincount(piece, spot_margin)[piece]
    leaving_margin = _leaving_margins(piece, cautious)[piece]
    return Neurons(neuron, piece, link_margin, spot_margin, piece_margin, leaving_margin)


def margin_of_links(linking: Linking) -> np.ndarray:
    """For the link that leads to each spot: the lesser of the margins at its two ends."""
    onward, back = linking.link_margin
    return np.where(linking.links[1] == NONE, back, np.minimum(back, onward[linking.links[1]]))


def _without_loose_pieces(
    spots: Spots, tracklet: np.ndarray, spot_margin: np.ndarray
) -> np.ndarray:
    """Set apart each lesser piece of a track that is not surely in its tracklet."""
    piece = _pieces(spots, tracklet)
    is_loose = np.bincount(piece, spot_margin)[piece] < SURE_MARGIN
    is_loose &= 2 * np.bincount(piece)[piece] <= np.bincount(spots.track)[spots.track]
    is_loose &= spots.track != commonest(tracklet, spots.track)[0][tracklet]
    return np.where(is_loose, len(tracklet) + piece, tracklet)


def _cut_weak_links(spots: Spots, tracklet: np.ndarray, link_margin: np.ndarray) -> np.ndarray:
    onward, back = links_of(tracklet)
    is_weak = (back != NONE) & (link_margin < _SURE_LINK) & (spots.track[back] != spots.track)
    stretch = tracklets_of(np.where(is_weak[onward], NONE, onward))
    # Two stretches that are mostly in one track are one neuron as tracked, and are left so.
    home = commonest(stretch, spots.track)[0][stretch]
    is_weak &= home != home[back]
    return tracklets_of(np.where(is_weak[onward], NONE, onward))


def _leaving_margins(piece: np.ndarray, cautious: Linking) -> np.ndarray:
    """By piece. The cautious margins have had the sure margin taken off, which is put back."""
    weakest_end = np.full(piece.max() + 1, CERTAIN)
    ends = np.where(cautious.links == NONE, cautious.link_margin, CERTAIN).min(axis=0)
    np.minimum.at(weakest_end, piece, ends)
    return SURE_MARGIN + np.minimum(weakest_end, np.bincount(piece, cautious.spot_margin))


def _pieces(spots: Spots, tracklet: np.ndarray) -> np.ndarray:
    onward = links_of(spots.track)[0]
    return tracklets_of(np.where(tracklet[onward] == tracklet, onward, NONE))

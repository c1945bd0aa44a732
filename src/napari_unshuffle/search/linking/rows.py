"""Give each neuron a row: that of the track which holds most of it, or a free one, or none."""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from napari_unshuffle.search.linking.neurons import Neurons
from napari_unshuffle.search.linking.sweep.there_and_back import Linking
from napari_unshuffle.solver.pair_fit import MIN_FRAMES
from napari_unshuffle.tissue.spots import NONE, Spots, commonest, links_of, tracklets_of

# Neurons. The matching takes the square of its size, and cannot be cancelled meanwhile.
_MATCHED_AT_ONCE = 2000


def assign_rows(spots: Spots, neurons: Neurons, n_rows: int) -> np.ndarray:
    """Return each spot's row, or `NONE` for a stray. Rows beyond the tracks are empty ones."""
    neuron = neurons.neuron
    sizes = np.bincount(neuron)
    main, n_main = commonest(spots.track, neuron)
    # A neuron is worth a row if it was a track, or is long enough to be analysed and is more than
    # a place that a track visited before it came back.
    is_more_than_visited = np.bincount(neuron, ~_is_visit(spots, neurons)) > 0
    is_worthy = (sizes >= MIN_FRAMES) & is_more_than_visited
    is_worthy[main[2 * n_main >= np.bincount(spots.track)]] = True
    worthy = np.flatnonzero(is_worthy)

    shared = coo_array((np.ones(len(neuron)), (neuron, spots.track))).tocsr()[worthy]
    row = np.full(len(sizes), NONE)
    row[worthy] = _best_tracks(shared)

    waiting = worthy[row[worthy] == NONE]
    waiting = waiting[np.argsort(-sizes[waiting], kind="stable")]
    free = np.setdiff1d(np.arange(n_rows), row)
    row[waiting[: len(free)]] = free[: len(waiting)]
    return row[neuron]


def doubt_strays(spots: Spots, neurons: Neurons, likeliest: Linking, row: np.ndarray) -> Neurons:
    """A piece that is likeliest its own row's neuron lost its place only by a doubt elsewhere."""
    is_placed = row != NONE
    if is_placed.all():
        return neurons
    tracklet, strays = tracklets_of(likeliest.links[0]), np.flatnonzero(~is_placed)
    hosts = np.flatnonzero(np.isin(row, spots.track[strays]))  # placed in a stray's track's row

    def is_shared(label: np.ndarray) -> np.ndarray:
        """For each stray: whether its track's row holds a spot with the same label."""
        n_labels = np.int64(label.max()) + 1
        held = np.sort(np.append(row[hosts] * n_labels + label[hosts], NONE))
        wanted = spots.track[strays] * n_labels + label[strays]
        return held[np.searchsorted(held, wanted, "right") - 1] == wanted

    is_home = np.zeros(len(row), bool)
    is_home[strays] = is_shared(tracklet) & ~is_shared(spots.frame)
    mostly = 2 * np.bincount(neurons.piece, is_home) > np.bincount(neurons.piece)
    margin = np.where(mostly[neurons.piece] & ~is_placed, 0.0, neurons.leaving_margin)
    return neurons._replace(leaving_margin=margin)


def _best_tracks(shared: csr_array) -> np.ndarray:
    """Match the neurons to the tracks by the samples that they share; `NONE` for no track."""
    (n_neurons, n_tracks), pairs = shared.shape, shared.tocoo()
    graph = coo_array((pairs.data, (pairs.row, n_neurons + pairs.col)), (n_neurons + n_tracks,) * 2)
    rivals = connected_components(graph, directed=False)[1][:n_neurons]
    batch = np.cumsum(np.bincount(rivals))[rivals] // _MATCHED_AT_ONCE
    best = np.full(n_neurons, NONE)
    for some in (np.flatnonzero(batch == each) for each in np.unique(batch)):
        tracks = np.unique(shared[some].indices)
        # A stand-in for each neuron, worth less than one sample, lets it go without a track.
        choices = hstack([shared[some][:, tracks], eye_array(len(some)) / 2], format="csr")
        matched, chosen = min_weight_full_bipartite_matching(choices, maximize=True)
        best[some[matched]] = np.append(tracks, NONE)[np.minimum(chosen, len(tracks))]
    return best


def _is_visit(spots: Spots, neurons: Neurons) -> np.ndarray:
    """Whether each spot's track is on one and the same other neuron before and after it."""
    order = np.argsort(spots.track, kind="stable")
    pairs = (spots.track.astype(np.int64) * (neurons.neuron.max() + 1) + neurons.neuron)[order]
    onward = links_of(pairs)[0]
    leaves = np.flatnonzero(onward > np.arange(len(order)) + 1)
    n_departures = np.bincount(leaves + 1, minlength=len(order))
    n_returns = np.bincount(onward[leaves], minlength=len(order))
    is_visit = np.empty(len(order), bool)
    is_visit[order] = np.cumsum(n_departures - n_returns) > 0
    return is_visit

"""Compile the kernels side by side, so that test processes find them in the cache."""

from concurrent.futures import ProcessPoolExecutor
from operator import call

from napari_unshuffle import sssr, sssr_published
from napari_unshuffle.precompile import STAGES, mark_as_done
from napari_unshuffle.simulate.paper import paper_pair


def solve_pairs():
    pair = paper_pair(0).observed
    sssr_published(pair, 4, 7.5)
    sssr(pair, periodic=True)


if __name__ == "__main__":
    with ProcessPoolExecutor(len(STAGES)) as pool:
        list(pool.map(call, [*STAGES, solve_pairs]))
    mark_as_done()

"""Compile the two stages' kernels side by side, so that test processes find them in the cache."""

from concurrent.futures import ProcessPoolExecutor
from operator import call

from napari_unshuffle.precompile import STAGES, mark_as_done

if __name__ == "__main__":
    with ProcessPoolExecutor(len(STAGES)) as pool:
        list(pool.map(call, STAGES))
    mark_as_done()

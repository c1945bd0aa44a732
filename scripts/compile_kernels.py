"""Compile the two stages' kernels side by side, so that test processes find them in the cache."""

from concurrent.futures import ProcessPoolExecutor

from napari_unshuffle import Recording, read_recording, unshuffle
from napari_unshuffle.search.identity.stage import find_identities
from napari_unshuffle.search.workers import run_job
from napari_unshuffle.simulate.samples import sample_path


def follow_positions():
    table = read_recording(sample_path("trackmate_spots.csv"))
    start = Recording(table.traces[:, :100], positions=table.positions[:, :100])
    run_job(lambda workers: find_identities(start, workers, join=True), 1, lambda *_: None)


def search_traces():
    unshuffle(read_recording(sample_path("traces.csv")), threads=1)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(follow_positions), pool.submit(search_traces)]:
            job.result()

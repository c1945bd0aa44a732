"""Extract traces from a TIFF larger than the memory that the process may use.

    python benchmarks/extraction.py [--folder DIR]

Times `measure_files` on a synthetic movie against reading the same TIFFs once with tifffile, page
by page. Each is timed from the disk, and again from the system's cache, where reading is only a
copy. Linux only: it needs the limit on a process's memory, and a way to empty the cache.
"""

import argparse
import os
import resource
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from napari_unshuffle.movies import measure_files
from napari_unshuffle.movies.formats.tiff import open_tiff
from napari_unshuffle.movies.measure.tracks import measure_tracks
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.movies.stacks.stack import Frames

SHAPE = (3000, 512, 512)  # 1.5 GiB at 16 bits
MEMORY_LIMIT = 768 * 2**20
GRID, RADIUS, DRIFT = 14, 5, 8  # 196 neurons, which sway by up to 8 pixels
REPEATS = 3  # the best is kept, since other programs only ever add time
ROIS = {
    "fixed labels": "fixed.tif",
    "labels per frame": "labels.tif",
    "tracks as CSV": "tracks.csv",
}


def write_recording(folder, n_frames):
    shape, rng = (n_frames, *SHAPE[1:]), np.random.default_rng(0)
    centres = (np.indices((GRID, GRID)).reshape(2, -1).T + 1) * (SHAPE[1] // (GRID + 1))
    labels, (y, x) = np.zeros(SHAPE[1:], np.uint16), np.indices(SHAPE[1:])
    for number, centre in enumerate(centres, 1):
        labels[np.hypot(y - centre[0], x - centre[1]) <= RADIUS] = number
    image = rng.poisson(100 + 400 * (labels > 0)).astype(np.uint16)
    shifts = np.rint(DRIFT * np.sin(np.arange(n_frames) / 20)).astype(int)

    folder.mkdir()
    tifffile.imwrite(folder / "fixed.tif", labels)
    for name, still, compression in (("movie.tif", image, None), ("labels.tif", labels, "zlib")):
        frames = (np.roll(still, shift, axis=1) for shift in shifts)
        options = {"imagej": True, "metadata": {"axes": "TYX"}, "compression": compression}
        tifffile.imwrite(folder / name, frames, shape=shape, dtype=np.uint16, **options)
    number, frame = np.indices((len(centres), n_frames)).reshape(2, -1)
    tracks = {"track_id": number + 1, "t": frame, "y": centres[number, 0]}
    tracks["x"] = centres[number, 1] + shifts[frame]
    pd.DataFrame(tracks).to_csv(folder / "tracks.csv", index=False)


def read_once(*paths):
    for path in paths:
        if path.suffix == ".csv":
            pd.read_csv(path)
            continue
        with tifffile.TiffFile(path) as tiff:
            for page in tiff.pages:
                page.asarray()


def extract_around(tracks, path):
    measure_tracks(Movie(Frames(open_tiff(path))), tracks)


def seconds(work, paths, from_disk):
    for path in paths if from_disk else ():
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    start = time.perf_counter()
    work(*paths)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", help="where to put the movie for the time of the run")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        write_recording(small, 4)
        write_recording(large, SHAPE[0])
        for name in ROIS.values():  # compiles the kernels
            measure_files(small / "movie.tif", small / name)
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT, MEMORY_LIMIT))
        size = (large / "movie.tif").stat().st_size
        print(f"Movie {size / 2**20:.0f} MiB, memory limit {MEMORY_LIMIT / 2**20:.0f} MiB")
        print("| ROIs | From | Read (s) | Extract (s) | Ratio |\n" + "| --- " * 5 + "|")
        movie, tracks = large / "movie.tif", pd.read_csv(large / "tracks.csv").to_numpy(float)
        cases = {kind: (measure_files, (movie, large / name)) for kind, name in ROIS.items()}
        cases["tracks in memory"] = (partial(extract_around, tracks), (movie,))
        for kind, (extract, paths) in cases.items():
            for source in ("disk", "cache"):
                times = [
                    [seconds(work, paths, source == "disk") for work in (read_once, extract)]
                    for _ in range(REPEATS)
                ]
                read, measured = np.min(times, axis=0)
                print(
                    f"| {kind} | {source} | {read:.2f} | {measured:.2f} | {measured / read:.2f} |"
                )


if __name__ == "__main__":
    main()

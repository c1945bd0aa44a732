"""Write the synthetic files in sample_data/ again. Reinstall the package afterwards."""

from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from napari_unshuffle.simulate.paper import paper_pair
from napari_unshuffle.simulate.tissue import simulate_movie

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"
# Far finer than the shot noise or a pixel, and it keeps the tables small.
DECIMALS = 2


def main() -> None:
    simulated = simulate_movie(seed=0)
    for name, stack in {"movie.tif": simulated.movie, "labels.tif": simulated.labels}.items():
        tifffile.imwrite(
            FOLDER / name,
            stack.astype(np.min_scalar_type(stack.max())),
            imagej=True,
            compression="zlib",
            metadata={"axes": "TYX", "finterval": 1 / simulated.frame_rate},
        )

    tracks = pd.DataFrame(simulated.tracks, columns=["track_id", "t", "y", "x"])
    save(tracks.astype({"track_id": int, "t": int}).set_index("track_id"), "tracks.csv")

    labels = np.arange(1, len(simulated.assignment) + 1)
    names = [f"neuron_{label}" for label in labels]
    frames = zip(simulated.movie, simulated.labels, strict=True)
    traces = pd.DataFrame([ndimage.mean(*images, labels) for images in frames], columns=names)
    traces.index = pd.Index(traces.index / simulated.frame_rate, name="time (s)")
    save(traces, "traces.csv")
    truth = pd.DataFrame(simulated.assignment.T, columns=names).rename_axis("frame")
    save(truth, "true_assignment.csv")

    pair = paper_pair(seed=0)
    np.savez(FOLDER / "pair.npz", traces=pair.observed, swapped=pair.swapped)


def save(table: pd.DataFrame, name: str) -> None:
    table.round(DECIMALS).to_csv(FOLDER / name, lineterminator="\n")


if __name__ == "__main__":
    main()

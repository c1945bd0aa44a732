"""Write the synthetic files in sample_data/ again. Reinstall the package afterwards."""

from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from napari_unshuffle.simulate.paper import paper_pair
from napari_unshuffle.simulate.tissue import simulate_movie
from napari_unshuffle.solver.fit import exchange

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"
# Far finer than the shot noise or a pixel, and it keeps the tables small.
DECIMALS = 2
PAIR_RUN = slice(27, 42)  # the paper swaps single frames; a tracker also swaps runs


def main() -> None:
    simulated = simulate_movie(swaps=("long", "bursts", "bursts", "flips", "faint"), seed=0)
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
    write_fiji_table(traces)
    write_trackmate_table(tracks, traces, simulated.frame_rate)
    traces.index = pd.Index(traces.index / simulated.frame_rate, name="time (s)")
    save(traces, "traces.csv")
    truth = pd.DataFrame(simulated.assignment.T, columns=names).rename_axis("frame")
    save(truth, "true_assignment.csv")

    pair = paper_pair(seed=2, n_swapped=20)
    swapped = pair.swapped.copy()
    swapped[PAIR_RUN] = True
    np.savez(FOLDER / "pair.npz", traces=exchange(pair.noisy, swapped), swapped=swapped)


def write_fiji_table(traces: pd.DataFrame) -> None:
    """As the ROI Manager's Multi Measure saves it."""
    table = traces.set_axis([f"Mean{number + 1}" for number in range(traces.shape[1])], axis=1)
    save(table.set_axis(pd.Index(table.index + 1, name=" ")), "fiji_results.csv")


def write_trackmate_table(tracks: pd.DataFrame, traces: pd.DataFrame, frame_rate: float) -> None:
    """As TrackMate 7 exports its spots, with fewer columns."""
    row, frame = tracks.track_id.to_numpy(int) - 1, tracks.t.to_numpy(int)
    spots = {
        ("ID", "Spot ID", "Spot ID", ""): tracks.index,
        ("TRACK_ID", "Track ID", "Track ID", ""): row,
        ("POSITION_X", "X", "X", "(pixel)"): tracks.x,
        ("POSITION_Y", "Y", "Y", "(pixel)"): tracks.y,
        ("POSITION_T", "T", "T", "(sec)"): frame / frame_rate,
        ("FRAME", "Frame", "Frame", ""): frame,
        ("MEAN_INTENSITY_CH1", "Mean intensity ch1", "Mean ch1", "(counts)"): (
            traces.to_numpy()[frame, row]
        ),
    }
    table = pd.DataFrame(spots).round(DECIMALS)
    table.to_csv(FOLDER / "trackmate_spots.csv", index=False, lineterminator="\n")


def save(table: pd.DataFrame, name: str) -> None:
    table.round(DECIMALS).to_csv(FOLDER / name, lineterminator="\n")


if __name__ == "__main__":
    main()

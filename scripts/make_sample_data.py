"""Write the synthetic files in sample_data/ again. Reinstall the package afterwards."""

from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from napari_unshuffle.simulate.movie import SimulatedMovie, simulate_movie
from napari_unshuffle.simulate.paper import paper_pair
from napari_unshuffle.solver.pair_fit import exchange

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"
DECIMALS = 2  # far finer than the shot noise or a pixel, and it keeps the tables small
XML_FRAMES = 140  # all of them would take 3 MB
XML_RADIUS = 3
# What the XML has besides the movie's swaps: a track, and the first and last frame.
XML_GAPS = ((0, 60, 64), (7, 88, 95), (11, 100, 102))
XML_STRAY = (4, 45, 56)
STRAY_DISTANCE = 8  # pixels, which is two cell radii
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
    write_trackmate_file(spots_with_more_mistakes(simulated.movie), simulated)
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


def spots_with_more_mistakes(movie: np.ndarray) -> pd.DataFrame:
    """The start of the table of spots, with a stray and some breaks."""
    spots = pd.read_csv(FOLDER / "trackmate_spots.csv", skiprows=[1, 2, 3])
    spots = spots[spots.FRAME < XML_FRAMES].copy()

    track, first, last = XML_STRAY
    pixels = np.indices(movie.shape[1:])
    for index, spot in spots.query(
        f"TRACK_ID == {track} and {first} <= FRAME <= {last}"
    ).iterrows():
        y, x = spot.POSITION_Y + STRAY_DISTANCE, spot.POSITION_X
        disc = np.hypot(pixels[0] - y, pixels[1] - x) <= XML_RADIUS
        mean = movie[int(spot.FRAME)][disc].mean()
        spots.loc[index, ["POSITION_Y", "MEAN_INTENSITY_CH1"]] = np.round([y, mean], DECIMALS)

    for track, first, last in XML_GAPS:
        later = spots.query(f"TRACK_ID == {track} and FRAME >= {first}")
        spots.loc[later.index, "TRACK_ID"] = spots.TRACK_ID.max() + 1
        spots = spots.drop(later.query(f"FRAME <= {last}").index)
    return spots


def write_trackmate_file(table: pd.DataFrame, simulated: SimulatedMovie) -> None:
    """As TrackMate 7 saves its spots and links, with fewer features."""
    frame_shape, frame_rate = simulated.movie.shape[1:], simulated.frame_rate
    table = table.assign(POSITION_Z=0, RADIUS=XML_RADIUS, QUALITY=1, VISIBILITY=1)
    features = table.drop(columns=["ID", "TRACK_ID"]).astype(str)
    root = Element("TrackMate", version="7.14.0")
    SubElement(root, "Log").text = "Synthetic. Written by napari-unshuffle, not by TrackMate."
    model = SubElement(root, "Model", spatialunits="pixel", timeunits="sec")
    declared = SubElement(model, "FeatureDeclarations")
    ends = ["SPOT_SOURCE_ID", "SPOT_TARGET_ID"]
    for kind, keys in {"Spot": features.columns, "Edge": ends, "Track": ["TRACK_ID"]}.items():
        group = SubElement(declared, f"{kind}Features")
        for key in keys:
            is_whole = str(key.endswith(("_ID", "FRAME", "VISIBILITY"))).lower()
            names = dict.fromkeys(("feature", "name", "shortname"), key)
            SubElement(group, "Feature", names, dimension="NONE", isint=is_whole)
    spots = SubElement(model, "AllSpots", nspots=str(len(table)))
    for frame, rows in table.groupby("FRAME"):
        group = SubElement(spots, "SpotsInFrame", frame=str(frame))
        for row, key in rows.ID.items():
            SubElement(group, "Spot", {"ID": str(key), "name": f"ID{key}", **features.loc[row]})
    tracks, shown = SubElement(model, "AllTracks"), SubElement(model, "FilteredTracks")
    for number, rows in table.sort_values("FRAME").groupby("TRACK_ID"):
        track = SubElement(tracks, "Track", name=f"Track_{number}", TRACK_ID=str(number))
        for link in pairwise(map(str, rows.ID)):
            SubElement(track, "Edge", dict(zip(ends, link, strict=True)))
        SubElement(shown, "TrackID", TRACK_ID=str(number))
    image = {"filename": "movie.tif", "folder": "", "timeinterval": 1 / frame_rate}
    image |= {"height": frame_shape[0], "width": frame_shape[1], "nslices": 1}
    image |= {"nframes": XML_FRAMES, "pixelwidth": 1, "pixelheight": 1, "voxeldepth": 1}
    SubElement(SubElement(root, "Settings"), "ImageData", {k: str(v) for k, v in image.items()})
    indent(root, "")
    (FOLDER / "trackmate.xml").write_bytes(tostring(root, "UTF-8", xml_declaration=True))


def save(table: pd.DataFrame, name: str) -> None:
    table.round(DECIMALS).to_csv(FOLDER / name, lineterminator="\n")


if __name__ == "__main__":
    main()

"""TrackMate's XML, read as the table of spots that TrackMate would export."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.csv import text_recording
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.cells import guarded
from napari_unshuffle.recording import Recording

_PIXEL_SIZES = {"POSITION_Z": "voxeldepth", "POSITION_Y": "pixelheight", "POSITION_X": "pixelwidth"}


def read_trackmate(path: Path, choices: Choices) -> Recording:
    spots, notes = spots_csv(path, in_pixels=False)
    recording = text_recording(spots, ".csv", choices)
    return replace(recording, notes=[*recording.notes, *notes])


def spots_csv(path: Path, *, in_pixels: bool) -> tuple[bytes, list[str]]:
    """Return the spots of the tracks that pass TrackMate's filters, and notes on them."""
    check_bytes(path.stat().st_size)
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except DefusedXmlException:
        raise InputError(
            "It declares XML entities, which are not safe to open. Save it again from TrackMate."
        ) from None
    notes: list[str] = []
    if root.tag == "Tracks":  # "Export tracks to XML file", which keeps positions only
        rows = [
            {"TRACK_ID": str(track), **spot.attrib}
            for track, particle in enumerate(root.iter("particle"))
            for spot in particle.iter("detection")
        ]
        table = pd.DataFrame(rows).rename(
            columns={"t": "FRAME"} | {n[-1].lower(): n for n in _PIXEL_SIZES}
        )
    elif root.tag == "TrackMate":
        table = _linked_spots(root, notes)
    else:
        raise InputError("It is not a TrackMate file. Give the XML that TrackMate saves.")
    if table.empty:
        raise InputError("It holds no tracks. Link the spots in TrackMate, and save it again.")
    image, model = root.find("Settings/ImageData"), root.find("Model")
    if in_pixels and image is not None:
        for axis, size in _PIXEL_SIZES.items():
            table[axis] = table[axis].astype(float) / (float(image.get(size, 1)) or 1)
    if model is not None and (unit := model.get("timeunits", "")).isalpha():
        table = table.rename(columns={"POSITION_T": f"POSITION_T ({unit})"})
    return table.to_csv(index=False, lineterminator="\n").encode(), notes


def _linked_spots(root: Element, notes: list[str]) -> pd.DataFrame:
    spots = {spot.attrib["ID"]: spot.attrib for spot in root.iter("Spot")}
    tracks = list(root.iter("Track"))
    spare_id = max((int(track.attrib["TRACK_ID"]) for track in tracks), default=0) + 1
    if (kept := root.find("Model/FilteredTracks")) is not None:
        visible = {entry.get("TRACK_ID") for entry in kept}
        tracks = [track for track in tracks if track.get("TRACK_ID") in visible]
    rows, first_spare = [], spare_id
    for track in tracks:
        for index, branch in enumerate(_branches(track, spots)):
            identity = track.attrib["TRACK_ID"] if index == 0 else str(spare_id)
            spare_id += index > 0
            label = guarded(track.get("name", ""))
            rows += [{"TRACK_ID": identity, "TRACK_LABEL": label, **spots[key]} for key in branch]
    if spare_id > first_spare:
        notes.append(f"Tracks were cut where they branch; the new parts count from {first_spare}.")
    return pd.DataFrame(rows).drop(columns="name", errors="ignore").replace(np.nan, "")


def _branches(track: Element, spots: dict[str, dict[str, str]]) -> list[list[str]]:
    """Cut a track at each split and merge, so that every part has one spot per frame."""

    def frame(key: str) -> float:
        return float(spots[key]["FRAME"])

    links = [
        sorted((edge.attrib["SPOT_SOURCE_ID"], edge.attrib["SPOT_TARGET_ID"]), key=frame)
        for edge in track.iter("Edge")
    ]
    leaving, arriving = Counter(a for a, _ in links), Counter(b for _, b in links)
    previous = {b: a for a, b in links if leaving[a] == arriving[b] == 1 and frame(a) < frame(b)}
    branches: list[list[str]] = []
    branch_of: dict[str, list[str]] = {}
    for key in sorted(leaving + arriving, key=frame):
        if key not in previous:
            branches.append([])
        branch_of[key] = branch_of[previous[key]] if key in previous else branches[-1]
        branch_of[key].append(key)
    return branches

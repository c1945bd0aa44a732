"""TrackMate's XML, read as the table of spots that TrackMate would export."""

from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.links import NONE, branches, in_time_order
from napari_unshuffle.io.formats.spot_table import SpotTable, one_line
from napari_unshuffle.io.formats.trackmate.write import ExportedTracks, SavedModel
from napari_unshuffle.io.limits import check_bytes
from napari_unshuffle.io.table.parse.cells import escape_formula
from napari_unshuffle.recording import Recording

_PIXEL_SIZES = {"POSITION_Z": "voxeldepth", "POSITION_Y": "pixelheight", "POSITION_X": "pixelwidth"}


def read_trackmate(path: Path, choices: Choices) -> Recording:
    return trackmate_spots(path).recording(choices)


def trackmate_spots(path: Path) -> SpotTable:
    """Return the spots of the tracks that pass TrackMate's filters."""
    check_bytes(path.stat().st_size)
    data = path.read_bytes()
    try:
        root = ElementTree.fromstring(data)
    except DefusedXmlException:
        raise InputError(
            "It declares XML entities, which are not safe to open. Save it again from TrackMate."
        ) from None
    if root.tag not in ("Tracks", "TrackMate"):
        raise InputError("It is not a TrackMate file. Give the XML that TrackMate saves.")
    spots = _exported_spots(root, data) if root.tag == "Tracks" else _linked_spots(root, data)
    if spots.table.empty:
        raise InputError("It holds no tracks. Link the spots in TrackMate, and save it again.")
    return spots


def _exported_spots(root: Element, data: bytes) -> SpotTable:
    """The file of "Export tracks to XML file", which keeps positions only."""
    rows = [
        {"TRACK_ID": str(track), **spot.attrib}
        for track, particle in enumerate(root.iter("particle"))
        for spot in particle.iter("detection")
    ]
    names = {"t": "FRAME"} | {name[-1].lower(): name for name in _PIXEL_SIZES}
    table = pd.DataFrame(rows).rename(columns=names)
    return SpotTable(table, (1, 1, 1), [], partial(ExportedTracks, data))


def _linked_spots(root: Element, data: bytes) -> SpotTable:
    spots, tracks = [spot.attrib for spot in root.iter("Spot")], list(root.iter("Track"))
    places = {spot["ID"]: place for place, spot in enumerate(spots)}
    frames = [float(spot["FRAME"]) for spot in spots]
    times = np.array(frames)
    kept = root.find("Model/FilteredTracks")
    visible = None if kept is None else {entry.get("TRACK_ID") for entry in kept}
    first_spare = spare = max((int(track.attrib["TRACK_ID"]) for track in tracks), default=0) + 1
    rows: dict[int, dict[str, object]] = {}
    all_links, tracked = [np.empty((0, 2), int)], np.full(len(spots), NONE)
    for track in tracks:
        ends = [
            [places[edge.attrib["SPOT_SOURCE_ID"]], places[edge.attrib["SPOT_TARGET_ID"]]]
            for edge in track.iter("Edge")
        ]
        all_links.append(in_time_order(np.array(ends, int).reshape(-1, 2), times))
        if visible is not None and track.get("TRACK_ID") not in visible:
            continue
        label = escape_formula(one_line(track.get("name", "")))
        for index, branch in enumerate(branches(all_links[-1], frames)):
            tracked[branch] = number = spare if index else int(track.attrib["TRACK_ID"])
            spare += index > 0
            rows |= {s: {"TRACK_ID": number, "TRACK_LABEL": label, **spots[s]} for s in branch}

    table = pd.DataFrame(list(rows.values()), list(rows))
    table = table.drop(columns="name", errors="ignore").replace(np.nan, "")
    image, model = root.find("Settings/ImageData"), root.find("Model")
    if model is not None and (unit := model.get("timeunits", "")).isalpha():
        table = table.rename(columns={"POSITION_T": f"POSITION_T ({unit})"})
    sizes = {} if image is None else image.attrib
    pixel = [float(sizes.get(size, 1)) or 1 for size in _PIXEL_SIZES.values()]
    note = f"Tracks were cut where they branch; the new parts count from {first_spare}."
    keep_file = partial(SavedModel, data, np.vstack(all_links), times, tracked)
    return SpotTable(table, pixel, [note] if spare > first_spare else [], keep_file)

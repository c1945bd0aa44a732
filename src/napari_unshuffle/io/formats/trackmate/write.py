"""Give TrackMate's XML back with the corrected links, and all else as it was."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd
from defusedxml.ElementTree import fromstring

from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.io.formats.links import (
    NONE,
    Relinked,
    cut_notes,
    lineages,
    relinked,
    touched_spots,
)
from napari_unshuffle.io.formats.trackmate.features import (
    SPOT_FEATURES,
    link_features,
    track_features,
)
from napari_unshuffle.io.table.long.write_back import IdCells

NAME = "corrected_trackmate.xml"
_NEW_LINK_COST = "-1.0"  # as TrackMate gives a link that is made by hand


@dataclass(frozen=True, eq=False)
class SavedModel:
    """The file that TrackMate saves. `links` and `tracked` are in the order of its elements."""

    data: bytes
    links: np.ndarray
    frames: np.ndarray
    tracked: np.ndarray
    ids: IdCells
    name = NAME

    def notes(self, assignment: np.ndarray | Runs) -> list[str]:
        notes = cut_notes(NAME, self._relinked(assignment)[1].n_cut)
        if (assignment < 0).any():
            return [f"In {NAME}, a stray is a spot in no track.", *notes]
        return notes

    def write(self, path: Path, assignment: np.ndarray | Runs) -> None:
        new, corrected = self._relinked(assignment)
        is_touched = touched_spots(self.links, corrected, len(new)) | (new != self.tracked)
        if not is_touched.any():
            path.write_bytes(self.data)
            return
        root = fromstring(self.data)
        _replace_tracks(root, self.links, corrected, new, is_touched)
        _save(root, path)

    def _relinked(self, assignment: np.ndarray | Runs) -> tuple[np.ndarray, Relinked]:
        new = self.ids.corrected(self.tracked, assignment)
        return new, relinked(self.links, self.frames, self.tracked, new)


@dataclass(frozen=True, eq=False)
class ExportedTracks:
    """The file of "Export tracks to XML file". It has no place for a spot that is in no track."""

    data: bytes
    ids: IdCells
    name = NAME

    def notes(self, assignment: np.ndarray | Runs) -> list[str]:
        return [f"In {NAME}, strays are left out."] if (assignment < 0).any() else []

    def write(self, path: Path, assignment: np.ndarray | Runs) -> None:
        root = fromstring(self.data)
        particles = list(root.iter("particle"))
        tracked = [(n, spot) for n, each in enumerate(particles) for spot in each.iter("detection")]
        new = self.ids.corrected(np.array([number for number, _ in tracked]), assignment)
        for particle in particles:
            del particle[:]
        for number, (_, spot) in zip(new.tolist(), tracked, strict=True):
            if number != NONE:
                particles[number].append(spot)
        for particle in particles:
            particle[:] = sorted(particle, key=lambda spot: float(spot.attrib["t"]))
            particle.set("nSpots", str(len(particle)))
        root[:] = [particle for particle in particles if len(particle)]
        root.set("nTracks", str(len(root)))
        indent(root)
        _save(root, path)


def _replace_tracks(
    root: Element, links: np.ndarray, corrected: Relinked, new: np.ndarray, is_touched: np.ndarray
) -> None:
    """Make anew each track that has a touched spot. TrackMate's track is all that is linked."""
    spots = [spot.attrib for spot in root.iter("Spot")]
    old_tracks, edges = list(root.iter("Track")), list(root.iter("Edge"))
    collection = next(root.iter("AllTracks"))
    owners = [track for track in old_tracks for _ in track.iter("Edge")]
    stale = {owners[link] for link in np.flatnonzero(is_touched[links].any(axis=1))}
    is_stale = np.zeros(len(spots), bool)
    is_stale[links[np.array([owner in stale for owner in owners])]] = True
    by_id = {int(track.attrib["TRACK_ID"]): track for track in old_tracks}
    # Only what the file had is computed, as TrackMate fails on features that it does not declare.
    link_keys = dict.fromkeys(key for edge in edges for key in edge.attrib)
    track_keys = dict.fromkeys(key for track in old_tracks for key in track.attrib)
    values = pd.DataFrame(spots, columns=SPOT_FEATURES).astype(float)

    chosen = np.flatnonzero(is_stale[corrected.links[:, 0]])
    pairs, origins = corrected.links[chosen], corrected.origins[chosen]
    measured = link_features(values, pairs)
    texts = _texts(measured[[key for key in measured if key in link_keys]])
    made, groups = [], lineages(corrected.links, len(spots))[pairs[:, 0]]
    for rows in measured.groupby(groups).indices.values():
        number = int(new[pairs[rows]].min())
        attributes = dict.fromkeys(track_keys, "NaN")
        known = track_features(values, pairs[rows], measured.iloc[rows])
        attributes |= {key: _text(value) for key, value in known.items() if key in track_keys}
        name = by_id[number].get("name") if number in by_id else None
        attributes |= {"name": name or f"Track_{number}", "TRACK_ID": str(number)}
        made.append(track := Element("Track", attributes))
        for row in rows:
            source, target = (spots[spot]["ID"] for spot in pairs[row])
            own = {"SPOT_SOURCE_ID": source, "SPOT_TARGET_ID": target, "LINK_COST": _NEW_LINK_COST}
            own = own if origins[row] == NONE else edges[origins[row]].attrib
            SubElement(track, "Edge", own | texts[row])

    collection[:] = sorted([*(t for t in old_tracks if t not in stale), *made], key=_number)
    if (filtered := root.find("Model/FilteredTracks")) is not None:
        shown = (set(map(_number, filtered)) - set(map(_number, stale))) | set(map(_number, made))
        filtered[:] = [Element("TrackID", TRACK_ID=str(number)) for number in sorted(shown)]
        indent(filtered, level=2)
    if "TRACK_INDEX" in track_keys:
        for index, track in enumerate(collection):
            track.set("TRACK_INDEX", str(index))
    indent(collection, level=2)


def _number(track: Element) -> int:
    return int(track.attrib["TRACK_ID"])


def _texts(table: pd.DataFrame) -> list[dict[str, str]]:
    return [
        dict(zip(table.columns, map(_text, row), strict=True)) for row in table.to_numpy().tolist()
    ]


def _text(value: float) -> str:
    """As Java reads numbers."""
    return str(value).replace("nan", "NaN").replace("inf", "Infinity")


def _save(root: Element, path: Path) -> None:
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)

"""The tracklets that enter each frame of one pass, kept for the pass back.

They are written one after another on large *pages*. Where a whole pass is too large to hold, only
the top of each page is kept, and the rest is computed again when it is wanted.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.search.linking.model.scene import Scene
from napari_unshuffle.search.linking.sweep.tracklets import (
    Tracklets,
    absorb,
    advance,
    remembered,
    room_for,
)

_SMALLEST_PAGE = 2**13  # tracklets, each a kilobyte or two
_MOST_HELD = 2**27  # bytes of one pass; a hundred neurons over a thousand frames fit
_MOST_AT_ONCE = 2**14  # tracklets between two chances to cancel: some tens of milliseconds
NO_EVIDENCE = np.empty(0, np.float32)


class Page(NamedTuple):
    room: Tracklets
    bounds: (
        np.ndarray
    )  # in `room`, of the tracklets that enter each frame, and the one after the last
    first: int  # frame
    direction: int


# Takes a page, the next frame and the one to stop at. Returns the frame that it has come to.
Writer = Callable[[Page, int, int], int]


class Pages:
    """Blank pages for one scene. They are used again, as the system is slow to map new memory."""

    def __init__(self, scene: Scene, check: Callable[[], None]) -> None:
        self.scene, self.check = scene, check
        # With this many tracklets to a page, the tops of all pages take about as much as one.
        n_spots, per_frame = len(scene.spots.frame), np.diff(scene.spots.starts).max()
        self._size = max(_SMALLEST_PAGE, math.isqrt(n_spots * per_frame))
        self._blank: list[Tracklets] = []

    def for_scene(self, scene: Scene) -> "Pages":
        """The same stock of pages, for a variant of the scene."""
        pages = copy(self)
        pages.scene = scene
        return pages

    def start(self, tracklets: Tracklets, frame: int, direction: int) -> Page:
        """Return a page with the `tracklets` that enter `frame` at its top."""
        n_tracklets, starts = len(tracklets.notes), self.scene.spots.starts
        needed = 2 * n_tracklets + int(np.diff(starts[max(frame, 0) : frame + 2]).sum())
        room = self._room(max(self._size, 2 * needed))
        room.notes[:n_tracklets], room.beliefs[:n_tracklets] = tracklets
        bounds = np.zeros(len(starts) + 1, np.int64)
        bounds[1] = n_tracklets
        return Page(room, bounds, frame, direction)

    def _room(self, size: int) -> Tracklets:
        if size == self._size:
            with suppress(IndexError):  # another thread may take the last
                return self._blank.pop()
        return room_for(self.scene, size)

    def give_back(self, page: Page) -> None:
        if len(page.room.notes) == self._size:
            self._blank.append(page.room)


class StoredPass:
    """A pass that begins with these `tracklets`. Unless `is_kept`, only its end can be read."""

    def __init__(self, pages: Pages, tracklets: Tracklets, frames: range, *, is_kept: bool = True):
        self._pages, self._frames, self._frame = pages, frames, frames.start
        self._page = pages.start(tracklets, frames.start, frames.step)
        self._is_kept = is_kept
        self._full: list[tuple[range, Page]] = []
        self._tops: list[tuple[range, Tracklets]] = []

    def follow(self, links: np.ndarray, evidence: np.ndarray = NO_EVIDENCE) -> "StoredPass":
        """Make the whole pass along links that stay as they are."""
        onward = links[int(self._frames.step < 0)]
        self.write(partial(_follow, self._pages.scene, onward, evidence), self._frames.stop)
        return self

    def write(self, writer: Writer, stop: int) -> None:
        while self._frame != stop:
            self._pages.check()
            n_frames = 1 + _MOST_AT_ONCE // (1 + len(entering(self._page, self._frame).notes))
            until = range(self._frame, stop, self._frames.step)[:n_frames].stop
            self._frame = writer(self._page, self._frame, until)
            if self._frame != until:
                self._turn_page()

    def finish(self) -> Tracklets:
        """Return the tracklets that enter the frame after the last, and give up the rest."""
        tracklets = _copy(entering(self._page, self._frame))
        for page in [self._page, *(page for _, page in self._full)]:
            self._pages.give_back(page)
        return tracklets

    def retrace(self, links: np.ndarray) -> Iterator[tuple[range, Page]]:
        """Yield each page once, with its frames, both from last to first."""
        self._full.append((self._frames_of_page(), self._page))
        if self._tops:
            self._keep_only_tops()
        while self._full:
            frames, page = self._full.pop()
            yield frames[::-1], page
            self._pages.give_back(page)
        while self._tops:
            frames, tracklets = self._tops.pop()
            # A link since undone may have kept a tracklet here that the page before forgets.
            onward, before = links[int(frames.step < 0)], frames.start - frames.step
            is_kept = remembered(self._pages.scene, tracklets, before, onward)
            tracklets = Tracklets(tracklets.notes[is_kept], tracklets.beliefs[is_kept])
            yield from StoredPass(self._pages, tracklets, frames).follow(links).retrace(links)

    def _frames_of_page(self) -> range:
        return range(self._page.first, self._frame, self._frames.step)

    def _turn_page(self) -> None:
        self._full.append((self._frames_of_page(), self._page))
        tracklets = entering(self._page, self._frame)
        self._page = self._pages.start(tracklets, self._frame, self._frames.step)
        n_bytes = len(self._full) * self._page.room.beliefs.nbytes
        if self._tops or n_bytes > _MOST_HELD or not self._is_kept:
            self._keep_only_tops()

    def _keep_only_tops(self) -> None:
        for frames, page in self._full:
            if self._is_kept:
                self._tops.append((frames, _copy(entering(page, page.first))))
            self._pages.give_back(page)
        self._full.clear()


def _copy(tracklets: Tracklets) -> Tracklets:
    return Tracklets(tracklets.notes.copy(), tracklets.beliefs.copy())


@kernel
def entering(page: Page, frame: int) -> Tracklets:
    index = abs(frame - page.first)
    first, stop = page.bounds[index], page.bounds[index + 1]
    return Tracklets(page.room.notes[first:stop], page.room.beliefs[first:stop])


@inner
def has_room(scene: Scene, page: Page, frame: int) -> bool:
    index, starts = abs(frame - page.first), scene.spots.starts
    most = page.bounds[index + 1] - page.bounds[index] + starts[frame + 1] - starts[frame]
    return page.bounds[index + 1] + most <= len(page.room.notes)


@kernel
def enter(
    scene: Scene, page: Page, frame: int, onward: np.ndarray, evidence: np.ndarray
) -> Tracklets:
    """`absorb` a frame into the page. The result is still to `advance` to the next."""
    index = abs(frame - page.first) + 1
    room = Tracklets(page.room.notes[page.bounds[index] :], page.room.beliefs[page.bounds[index] :])
    tracklets = absorb(scene, entering(page, frame), frame, onward, room, evidence)
    page.bounds[index + 1] = page.bounds[index] + len(tracklets.notes)
    return tracklets


@kernel
def _follow(
    scene: Scene, onward: np.ndarray, evidence: np.ndarray, page: Page, frame: int, stop: int
) -> int:
    while frame != stop and has_room(scene, page, frame):
        advance(scene, enter(scene, page, frame, onward, evidence), frame, page.direction)
        frame += page.direction
    return frame

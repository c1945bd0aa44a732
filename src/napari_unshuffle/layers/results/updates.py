"""Bring the result layers up to date after each decision."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_unshuffle.layers.results.build import assignment_image
from napari_unshuffle.layers.results.canvas import Canvas
from napari_unshuffle.layers.results.outputs import (
    ASSIGNMENT_NAME,
    TRACES_NAME,
    find_output,
    is_changed,
)
from napari_unshuffle.layers.results.rings import (
    CHANGED_NAME,
    ring_colours,
    ring_features,
    ringed_around,
)
from napari_unshuffle.layers.results.tracking import UPDATER_KEY


class ResultUpdater:
    """Changes only what a decision touched. A layer that the user has deleted is passed over."""

    def __init__(self, canvas: Canvas, tracking: Layer | None):
        """`tracking` is the user's own layer, which is shown in place of the corrected one."""
        self._canvas, self._review_state, self._tracking = canvas, canvas.review_state, tracking
        self._hidden: list[Layer] | None = None
        self._ringed = range(0)
        recording = self._review_state.run.recording
        self._names, self._rows = np.array(recording.names), np.arange(recording.n_neurons)
        self._ids = self._rows
        if traces := self._layer(TRACES_NAME):
            traces.data, traces.editable = self._review_state.cleaned, False
        for layer, updater in self._updaters():
            updater.attach(layer, self._review_state.assignment)
            layer.editable, self._ids = False, updater.ids
        self._draw_rasters(self._rows, slice(None))
        self._ring_changes()

    def follow(self, rows: np.ndarray, frames: slice) -> None:
        """Samples were moved or blanked in these rows and frames."""
        self._draw_rasters(rows, frames)
        for layer, updater in self._updaters():
            updater.follow(layer, rows, frames)
        self.reindex_selected()
        if frames.start < self._ringed.stop and self._ringed.start < frames.stop:
            self._ringed = range(0)

    def show_frame(self) -> None:
        """Call after the slider has moved, and after `follow`."""
        if self._canvas.frame not in self._ringed:
            self._ring_changes()

    def flip(self, *, as_tracked: bool) -> None:
        """Show the input in place of the result, or go back. What the user has hidden stays so."""
        if as_tracked == (self._hidden is not None):
            return
        if self._hidden is None:
            results = [self._layer(CHANGED_NAME), self._layer(ASSIGNMENT_NAME)]
            results += [layer for layer, _ in self._updaters()]
            self._hidden = [layer for layer in results if layer and layer.visible]
        for layer in self._hidden:
            layer.visible = not as_tracked
        if self._tracking is not None:
            self._tracking.visible = as_tracked
        if traces := self._layer(TRACES_NAME):
            review_state = self._review_state
            tracked = review_state.run.recording.traces.astype(
                review_state.cleaned.dtype, copy=False
            )
            traces.data, traces.editable = tracked if as_tracked else review_state.cleaned, False
        if not as_tracked:
            self._hidden = None

    def reindex_selected(self) -> None:
        """napari looks up IDs only in the layers that are selected."""
        for layer, updater in self._updaters():
            if layer in self._canvas.viewer.layers.selection:
                updater.reindex(layer)

    def _layer(self, name: str) -> Any:
        return find_output(self._canvas.viewer, name)

    def _updaters(self) -> Iterator[tuple[Any, Any]]:
        for layer in self._canvas.viewer.layers:
            if UPDATER_KEY in layer.metadata:
                yield layer, layer.metadata[UPDATER_KEY]

    def _draw_rasters(self, rows: np.ndarray, frames: slice) -> None:
        traces, assignment = self._layer(TRACES_NAME), self._layer(ASSIGNMENT_NAME)
        if assignment:
            assignment.data[rows, frames] = assignment_image(self._review_state, rows, frames)
        for layer in filter(None, (traces, assignment)):
            layer.refresh(thumbnail=False, extent=False)

    def _ring_changes(self) -> None:
        """Ring the changed neurons in as many frames around the slider as is quick."""
        layer, assignment = self._layer(CHANGED_NAME), self._review_state.assignment
        if layer is None:
            return
        rows, frames, self._ringed = ringed_around(
            is_changed(self._review_state), self._canvas.frame
        )
        points = self._canvas.places(rows, frames)
        seen = np.isfinite(points).all(axis=1)
        rows, frames = rows[seen], frames[seen]
        with layer.events.blocker_all():  # or napari draws them with the earlier IDs first
            layer.data = points[seen]
            layer.features = ring_features(self._ids, self._names, rows, assignment[rows, frames])
            if len(rows):
                layer.border_color = ring_colours(self._review_state.stray[rows, frames])
        layer.editable = False
        layer.refresh(thumbnail=False, extent=False)

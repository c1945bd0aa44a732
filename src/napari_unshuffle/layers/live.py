"""Bring the result layers up to date after each decision."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_unshuffle.layers.followers import FOLLOWER_KEY
from napari_unshuffle.layers.markers import MARKERS_NAME, marked_around, ring_colours
from napari_unshuffle.layers.outputs import find_output
from napari_unshuffle.layers.rasters import ASSIGNMENT_NAME, TRACES_NAME, is_changed, sources_of
from napari_unshuffle.layers.scene import Scene


class LiveLayers:
    """Changes only what a decision touched. A layer that the user has deleted is passed over."""

    def __init__(self, scene: Scene, tracking: Layer | None):
        """`tracking` is the user's own layer, which is shown in place of the corrected one."""
        self._scene, self._ledger, self._tracking = scene, scene.ledger, tracking
        self._hidden: list[Layer] | None = None
        self._marked = range(0)
        recording = self._ledger.run.recording
        self._names, self._rows = np.array(recording.names), np.arange(recording.n_neurons)
        self._ids = self._rows
        if traces := self._layer(TRACES_NAME):
            traces.data, traces.editable = self._ledger.cleaned, False
        for layer, follower in self._followers():
            follower.attach(layer, self._ledger.assignment)
            layer.editable, self._ids = False, follower.ids
        self._draw_rasters(self._rows, slice(None))
        self._mark()

    def follow(self, rows: np.ndarray, frames: slice) -> None:
        """Samples were moved or blanked in these rows and frames."""
        self._draw_rasters(rows, frames)
        for layer, follower in self._followers():
            follower.follow(layer, rows, frames)
        self.settle_selected()
        if frames.start < self._marked.stop and self._marked.start < frames.stop:
            self._marked = range(0)

    def show_frame(self) -> None:
        """Call after the slider has moved, and after `follow`."""
        if self._scene.frame not in self._marked:
            self._mark()

    def flip(self, *, as_tracked: bool) -> None:
        """Show the input in place of the result, or go back. What the user has hidden stays so."""
        if as_tracked == (self._hidden is not None):
            return
        if self._hidden is None:
            results = [self._layer(MARKERS_NAME), self._layer(ASSIGNMENT_NAME)]
            results += [layer for layer, _ in self._followers()]
            self._hidden = [layer for layer in results if layer and layer.visible]
        for layer in self._hidden:
            layer.visible = not as_tracked
        if self._tracking is not None:
            self._tracking.visible = as_tracked
        if traces := self._layer(TRACES_NAME):
            ledger = self._ledger
            tracked = ledger.run.recording.traces.astype(ledger.cleaned.dtype, copy=False)
            traces.data, traces.editable = tracked if as_tracked else ledger.cleaned, False
        if not as_tracked:
            self._hidden = None

    def settle_selected(self) -> None:
        """napari looks up IDs only in the layers that are selected."""
        for layer, follower in self._followers():
            if layer in self._scene.viewer.layers.selection:
                follower.settle(layer)

    def _layer(self, name: str) -> Any:
        return find_output(self._scene.viewer, name)

    def _followers(self) -> Iterator[tuple[Any, Any]]:
        for layer in self._scene.viewer.layers:
            if FOLLOWER_KEY in layer.metadata:
                yield layer, layer.metadata[FOLLOWER_KEY]

    def _draw_rasters(self, rows: np.ndarray, frames: slice) -> None:
        traces, sources = self._layer(TRACES_NAME), self._layer(ASSIGNMENT_NAME)
        if sources:
            sources.data[rows, frames] = sources_of(self._ledger, rows, frames)
        for layer in filter(None, (traces, sources)):
            layer.refresh(thumbnail=False, extent=False)

    def _mark(self) -> None:
        """Ring the changed neurons in as many frames around the slider as is quick."""
        layer, assignment = self._layer(MARKERS_NAME), self._ledger.assignment
        if layer is None:
            return
        rows, frames, self._marked = marked_around(is_changed(self._ledger), self._scene.frame)
        points = self._scene.places(rows, frames)
        seen = np.isfinite(points).all(axis=1)
        rows, frames = rows[seen], frames[seen]
        with layer.events.blocker_all():  # or napari draws them with the earlier IDs first
            layer.data = points[seen]
            layer.features = {
                "id": self._ids[rows],
                "neuron": self._names[rows],
                "tracked as": self._names[assignment[rows, frames]],
            }
            if len(rows):
                layer.border_color = ring_colours(self._ledger.stray[rows, frames])
        layer.editable = False
        layer.refresh(thumbnail=False, extent=False)

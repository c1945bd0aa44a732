"""The table and the plot of a correction, kept in step with the viewer."""

from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSplitter

from napari_unshuffle.gui.pair_plot import PairPlot
from napari_unshuffle.gui.pair_table import PairTable
from napari_unshuffle.gui.palette import palette_for
from napari_unshuffle.layers.geometry import TimeAxis
from napari_unshuffle.layers.pairs import Pair, list_pairs
from napari_unshuffle.layers.run import Outcome

# In pixels, or in proportion where there is more room: five rows of pairs, the rest for the plot.
TABLE_HEIGHT, PLOT_HEIGHT = 130, 290


class ResultView(QSplitter):
    """Hidden until there is a pair to show."""

    def __init__(self, viewer: ViewerModel):
        super().__init__(Qt.Orientation.Vertical)
        self._viewer = viewer
        self._outcome: Outcome | None = None
        self._pair: Pair | None = None
        self.table, self.plot = PairTable(), PairPlot()
        self.addWidget(self.table)
        self.addWidget(self.plot)
        self.setChildrenCollapsible(False)
        self.setSizes([TABLE_HEIGHT, PLOT_HEIGHT])
        self.hide()

        self.table.pair_selected.connect(self._select)
        self.plot.frame_picked.connect(self._go_to)
        viewer.dims.events.point.connect(self._follow_slider)
        viewer.events.theme.connect(self._draw)

    def show_outcome(self, outcome: Outcome) -> None:
        self._outcome, self._pair = outcome, None
        pairs = list_pairs(outcome.correction)
        self.setVisible(bool(pairs))
        self.table.show_pairs(pairs, outcome.correction.recording.names)

    @property
    def _time_axis(self) -> TimeAxis | None:
        """None for traces alone, and once the movie's slider has gone with its layers."""
        time = self._outcome.time_axis if self._outcome else None
        return time if time and -time.axis <= len(self._viewer.dims.point) else None

    def _select(self, pair: Pair) -> None:
        self._pair = pair
        self._draw()
        self._go_to(pair.example_frame)

    def _draw(self) -> None:
        if self._outcome and self._pair:
            palette = palette_for(self._viewer.theme)
            self.plot.show_pair(self._outcome.correction, self._pair, palette)
            self._follow_slider()

    def _go_to(self, frame: int) -> None:
        if time := self._time_axis:
            self._viewer.dims.set_point(time.axis, time.time_of(frame))

    def _follow_slider(self) -> None:
        time = self._time_axis
        self.plot.show_cursor(time.frame_at(self._viewer.dims.point[time.axis]) if time else None)

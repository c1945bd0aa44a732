"""The bottom dock: the selected neurons, or the overview of all."""

from collections.abc import Collection
from html import escape

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QStackedLayout, QVBoxLayout, QWidget

from napari_unshuffle.colours import N_COLOURS
from napari_unshuffle.correction import APPLIED, JOIN, REJECTED, STRAY, SUGGESTED
from napari_unshuffle.gui.controls import button, check_box
from napari_unshuffle.gui.evidence.curves import (
    AFTER,
    FIT,
    by_colour,
    converted_tracks,
    curves_of,
    pieces_of,
)
from napari_unshuffle.gui.evidence.overview import Overview, stroke_of
from napari_unshuffle.gui.evidence.trace_plot import TracePlot
from napari_unshuffle.gui.style import SUGGESTED_COLOUR, Palette, shortened
from napari_unshuffle.review.display.selection import Selection
from napari_unshuffle.review.entries import Entry
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.review.summary import line_text
from napari_unshuffle.tissue.flow import Flow

# In pixels. On a 1366 × 768 screen the first leaves the movie about as much.
HEIGHT, MIN_HEIGHT = 300, 200
_MOST_CONVERSIONS = 2  # of one neuron; more would take the legend a third line
_WORDS = {APPLIED: "applied", SUGGESTED: "suggested", REJECTED: "rejected"}
_SIGNS = {APPLIED: "▒", SUGGESTED: "▨", REJECTED: "▯"}
_STROKE_WORDS = {
    APPLIED: ("━", "moved"),
    JOIN: ("─", "joined"),
    STRAY: ("━", "blanked"),
    SUGGESTED: ("▬", "suggested"),
    REJECTED: ("─", "rejected"),
}


class EvidenceDock(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot, self.overview = TracePlot(), Overview()
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.legend.setWordWrap(True)
        self.legend.setMinimumHeight(2 * self.fontMetrics().lineSpacing())  # or the plots shift
        self.legend.setToolTip(
            "An arrow points to the row that a track has been joined to.\n"
            "Converted: the traces look normalised one by one, as ΔF/F is, so the samples that\n"
            "move to the trace of this colour are given its units."
        )
        self.fit = check_box(
            "Fit", "Dotted: the calcium curves that the solver fitted.", checked=True
        )
        self.all_neurons = check_box(
            "All neurons", "Show where in the recording the corrections lie."
        )
        self.flip = button(
            "", "Flip the canvas, the plots and the close-ups between the two (T).", lambda: None
        )
        self.flip.setCheckable(True)
        self.flip.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.flip.setMinimumWidth(self.fontMetrics().horizontalAdvance("As corrected (T)__"))
        self._selection: Selection
        self._entries: Collection[Entry] = ()

        header = QHBoxLayout()
        header.addWidget(self.legend, stretch=1)
        header.addWidget(self.flip)
        header.addWidget(self.fit)
        header.addWidget(self.all_neurons)
        self._pages = QStackedLayout()
        self._pages.addWidget(self.plot)
        self._pages.addWidget(self.overview)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 0)
        layout.setSpacing(2)
        layout.addLayout(header)
        layout.addLayout(self._pages, stretch=1)
        self.setMinimumHeight(MIN_HEIGHT)
        self.fit.toggled.connect(lambda: self.redraw())
        self.all_neurons.toggled.connect(lambda: self.redraw())

    def sizeHint(self) -> QSize:
        return QSize(0, HEIGHT)

    @property
    def state(self) -> str:
        """What the rings and outlines show."""
        if self.flip.isChecked():
            return "As tracked"
        return "If accepted" if self._selection.is_preview else "As corrected"

    def set_up(self, review_state: ReviewState, flow: Flow | None, palette: Palette) -> None:
        self._review_state, self._flow, self._palette = review_state, flow, palette
        self.plot.set_up(review_state.run.recording, palette)
        self.overview.set_up(review_state.run.recording, palette)

    def show_selection(
        self, selection: Selection, entries: Collection[Entry], around: tuple[int, int] | None
    ) -> None:
        self._selection, self._entries = selection, entries
        self.redraw(around)

    def show_cursor(self, frame: int) -> None:
        self.plot.show_cursor(frame)
        self.overview.panel.cursor_line.setValue(frame)

    def redraw(self, around: tuple[int, int] | None = None) -> None:
        selection, as_tracked = self._selection, self.flip.isChecked()
        curves = curves_of(self._review_state, selection, self._flow, as_tracked=as_tracked)
        if not self.fit.isChecked():
            curves.pop(FIT, None)
        pieces = []
        if len(selection.rows) == 1 and not selection.kind:
            (trace,) = curves[AFTER]
            assert trace is not None
            pieces = pieces_of(selection.after[0], trace)
            curves[AFTER] = by_colour(trace, pieces)
        names, colours = self._review_state.run.recording.names, self._palette.of_neurons(N_COLOURS)
        own = names[selection.rows[0]]
        self.plot.piece_names.show_pieces(
            [(p.first, p.last, shortened(own, names[p.track]), colours[p.colour]) for p in pieces]
        )
        self._n_tracks = len({piece.track for piece in pieces})
        self.flip.setText(f"{self.state} (T)")
        self.plot.stress(as_tracked=as_tracked, is_preview=selection.is_preview)
        self.plot.show_curves(curves, self._entries, around)
        is_overview = self.all_neurons.isChecked()
        if is_overview:
            self.overview.show_entries(self._review_state.entries)
        self._pages.setCurrentIndex(int(is_overview))
        self.fit.setHidden(is_overview)
        self.legend.setText(
            " &nbsp; ".join(self._overview_legend() if is_overview else self._trace_legend())
        )

    def _trace_legend(self) -> list[str]:
        names, statuses = self._review_state.run.recording.names, {e.status for e in self._entries}
        colours = dict.fromkeys(_WORDS, self._palette.text) | {SUGGESTED: SUGGESTED_COLOUR}
        selection = self._selection
        keys = [f"<b>{selection.kind.capitalize()}</b>"] if selection.kind else []
        neurons = self._palette.of_neurons(len(selection.rows))
        for named, row, colour in zip(selection.named, selection.rows, neurons, strict=True):
            name = names[named]
            if named != row:
                name += f" → {shortened(name, names[row])}"
            keys.append(f'<b style="color: {colour}">━&nbsp;{escape(name)}</b>')
        if self._n_tracks > 1:
            keys.append(f"from&nbsp;{self._n_tracks}&nbsp;tracks,&nbsp;by&nbsp;colour")
        keys += [_key(_SIGNS[s], colours[s], word) for s, word in _WORDS.items() if s in statuses]
        if selection.blanked.any():
            keys.append(_key("×", self._palette.text, "blanked"))
        if self._flow:
            other = "corrected" if self.flip.isChecked() else "tracked"
            keys.append(_key("━", "gray", f"jump&nbsp;as&nbsp;{other}"))
        return keys + self._conversion_legend()

    def _conversion_legend(self) -> list[str]:
        selection, names, keys = self._selection, self._review_state.run.recording.names, []
        rows = selection.rows
        for neuron, colour in enumerate(self._palette.of_neurons(len(rows))):
            row, tracks = rows[neuron], converted_tracks(selection, neuron, self._entries)
            texts = [
                line_text(selection.lines[row, track])
                + ("" if track in rows else f" from {names[track]}")
                for track in tracks[:_MOST_CONVERSIONS]
            ]
            if len(tracks) > len(texts):
                texts.append(f"{len(tracks) - len(texts)} more")
            if texts:
                unbroken = (escape(text).replace(" ", "&nbsp;") for text in texts)
                keys.append(f'<span style="color: {colour}">{", ".join(unbroken)}</span>')
        return [f"converted:&nbsp;{keys[0]}", *keys[1:]] if keys else []

    def _overview_legend(self) -> list[str]:
        drawn, words = set(map(stroke_of, self._review_state.entries.values())), _STROKE_WORDS
        return [
            _key(sign, self.overview.colours[s], word)
            for s, (sign, word) in words.items()
            if s in drawn
        ]


def _key(sign: str, colour: str, word: str) -> str:
    return f'<span style="color: {colour}">{sign}</span>&nbsp;{word}'

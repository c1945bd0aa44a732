"""The bottom dock: the selected neurons, or the overview of all."""

from collections.abc import Collection
from html import escape

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QStackedLayout, QVBoxLayout, QWidget

from napari_unshuffle.correction import APPLIED, JOIN, REJECTED, STRAY, SUGGESTED
from napari_unshuffle.gui.controls import check_box
from napari_unshuffle.gui.names import beside
from napari_unshuffle.gui.palette import DOUBTFUL_COLOUR, Palette
from napari_unshuffle.gui.plots.curves import FIT, converted_tracks, curves_of
from napari_unshuffle.gui.plots.overview import Overview, stroke_of
from napari_unshuffle.gui.plots.pair import PairPlot
from napari_unshuffle.review.conversions import line_text
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.subject import Subject

# In pixels. On a 1366 × 768 screen the first leaves the movie about as much.
HEIGHT, MIN_HEIGHT = 300, 200
_MOST_CONVERSIONS = 2  # of one neuron; more would take the legend a third line
_WORDS = {APPLIED: "corrected", SUGGESTED: "doubtful", REJECTED: "rejected"}
_SIGNS = {APPLIED: "▒", SUGGESTED: "▨", REJECTED: "▯"}
_STROKE_WORDS = {
    APPLIED: ("━", "moved"),
    JOIN: ("─", "joined"),
    STRAY: ("━", "blanked"),
    SUGGESTED: ("▬", "not applied"),
    REJECTED: ("─", "rejected"),
}


class Evidence(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot, self.overview = PairPlot(), Overview()
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.legend.setWordWrap(True)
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
        self._subject: Subject
        self._entries: Collection[Entry] = ()

        header = QHBoxLayout()
        header.addWidget(self.legend, stretch=1)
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
        self.fit.toggled.connect(lambda: self._draw(None))
        self.all_neurons.toggled.connect(lambda: self._draw(None))

    def sizeHint(self) -> QSize:
        return QSize(0, HEIGHT)

    def set_up(self, ledger: Ledger, palette: Palette) -> None:
        self._ledger, self._palette = ledger, palette
        self.plot.set_up(ledger.run.recording, palette)
        self.overview.set_up(ledger.run.recording, palette)

    def show_subject(
        self, subject: Subject, entries: Collection[Entry], around: tuple[int, int] | None
    ) -> None:
        self._subject, self._entries = subject, entries
        self._draw(around)

    def show_cursor(self, frame: int) -> None:
        self.plot.show_cursor(frame)
        self.overview.panel.cursor_line.setValue(frame)

    def _draw(self, around: tuple[int, int] | None) -> None:
        curves = curves_of(self._ledger, self._subject)
        if not self.fit.isChecked():
            del curves[FIT]
        self.plot.show_curves(curves, self._entries, around)
        is_overview = self.all_neurons.isChecked()
        if is_overview:
            self.overview.show_entries(self._ledger.entries)
        self._pages.setCurrentIndex(int(is_overview))
        self.fit.setHidden(is_overview)
        self.legend.setText(" &nbsp; ".join(self._strokes() if is_overview else self._traces()))

    def _traces(self) -> list[str]:
        names, statuses = self._ledger.run.recording.names, {e.status for e in self._entries}
        colours = dict.fromkeys(_WORDS, self._palette.text) | {SUGGESTED: DOUBTFUL_COLOUR}
        subject = self._subject
        keys = [f"<b>{subject.kind.capitalize()}</b>"] if subject.kind else []
        for named, row, colour in zip(
            subject.named, subject.rows, self._palette.neurons, strict=False
        ):
            name = names[named] + f" → {beside(names[named], names[row])}" * (named != row)
            keys.append(f'<b style="color: {colour}">━&nbsp;{escape(name)}</b>')
        keys += [_key(_SIGNS[s], colours[s], word) for s, word in _WORDS.items() if s in statuses]
        if self._ledger.stray[list(subject.rows)].any():
            keys.append(_key("×", self._palette.text, "blanked"))
        return keys + self._conversions()

    def _conversions(self) -> list[str]:
        ledger, keys = self._ledger, []
        names, rows = ledger.run.recording.names, dict.fromkeys(self._subject.rows)
        for row, colour in zip(rows, self._palette.neurons, strict=False):
            tracks = converted_tracks(ledger, row, self._entries)
            texts = [
                line_text(ledger.lines[row, track]) + f" from {names[track]}" * (track not in rows)
                for track in tracks[:_MOST_CONVERSIONS]
            ]
            if len(tracks) > len(texts):
                texts.append(f"{len(tracks) - len(texts)} more")
            if texts:
                unbroken = (escape(text).replace(" ", "&nbsp;") for text in texts)
                keys.append(f'<span style="color: {colour}">{", ".join(unbroken)}</span>')
        return [f"converted:&nbsp;{keys[0]}", *keys[1:]] if keys else []

    def _strokes(self) -> list[str]:
        drawn, words = set(map(stroke_of, self._ledger.entries.values())), _STROKE_WORDS
        return [
            _key(sign, self.overview.colours[s], word)
            for s, (sign, word) in words.items()
            if s in drawn
        ]


def _key(sign: str, colour: str, word: str) -> str:
    return f'<span style="color: {colour}">{sign}</span>&nbsp;{word}'

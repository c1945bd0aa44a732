"""The two ways through a result, each on a tab: by correction, and by neuron."""

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QTabWidget

from napari_unshuffle.gui.review.focus import Focus
from napari_unshuffle.gui.review.neuron_table import NeuronTable
from napari_unshuffle.gui.review.queue import Queue
from napari_unshuffle.review.session import Session


class Tabs(QTabWidget):
    """The tab in front is the one whose row is on show."""

    def __init__(self, queue: Queue, focus: Focus):
        super().__init__()
        self.setStyleSheet("QTabWidget::pane { border: 0; margin: 0; padding: 0; }")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._queue, self._focus, self.neurons = queue, focus, NeuronTable()
        self.addTab(queue, "Corrections")
        self.addTab(self.neurons, "Neurons")
        self.setTabToolTip(0, "What was found, the suggestions first.")
        self.setTabToolTip(1, "The neurons as they will be saved, the least sure first.")
        # The table is made from the whole result, so a decision does not wait for it.
        self._refill = QTimer(self)
        self._refill.setSingleShot(True)
        self._refill.timeout.connect(self._fill)
        self.neurons.chosen.connect(focus.show_neuron)
        self.currentChanged.connect(self._change_tab)
        focus.changed.connect(self._follow_focus)

    def open(self, session: Session) -> None:
        self._session = session
        self.blockSignals(True)
        self.setCurrentIndex(0)
        self.blockSignals(False)

    def step(self, *, forward: bool) -> None:
        (self.neurons if self._shows_neurons else self._queue).step(forward=forward)

    def follow_edit(self) -> None:
        if self._shows_neurons:
            self._refill.start()

    @property
    def _shows_neurons(self) -> bool:
        return self.currentWidget() is self.neurons

    def _fill(self) -> None:
        self.neurons.show_neurons(self._session.correction)

    def _change_tab(self) -> None:
        if self._shows_neurons:
            self._fill()
            self.neurons.mark(None)
            self._queue.mark(None)
            self.neurons.step(forward=True)
            self.neurons.setFocus()
        elif self._queue.tree.current is None:
            self._queue.show_view(self._queue.view)
            self._queue.tree.setFocus()

    def _follow_focus(self) -> None:
        if self._queue.tree.current is not None:
            self.setCurrentIndex(0)
        elif self._shows_neurons:
            self.neurons.mark(self._focus.rows[0] if len(self._focus.rows) == 1 else None)

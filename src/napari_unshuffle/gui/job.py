"""Runs one task at a time off the GUI thread, with progress and Cancel."""

from collections.abc import Callable
from threading import Event
from typing import Any

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget
from superqt.utils import create_worker

from napari_unshuffle.gui.messages import explain
from napari_unshuffle.progress import Progress

# The bar asks for the progress, so a task may report as often as it likes. Ten times a second
# looks continuous.
POLL_MILLISECONDS = 100


class _Cancelled(Exception):
    """Raised inside the task, from its progress callback."""


class _Task:
    """What the two threads share. It holds no Qt object, so it can outlive the widget."""

    def __init__(self, task: Callable[[Progress], Any], title: str):
        self._work = task
        self.stop = Event()
        self.status = (0.0, title)
        self.result: Any = None
        self.error: str | None = None

    def work(self) -> None:
        try:
            self.result = self._work(self._report)
        except _Cancelled:
            pass
        except Exception as error:
            self.error = explain(error)

    def _report(self, share: float, message: str) -> None:
        if self.stop.is_set():
            raise _Cancelled
        self.status = (share, message)


class JobBar(QWidget):
    """A progress bar with a Cancel button, shown while a task runs."""

    busy_changed = Signal(bool)
    failed = Signal(str)
    cancelled = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.bar.setToolTip("How far the work has got. You can keep using napari meanwhile.")
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop, and leave all layers as they are.")
        self.cancel_button.clicked.connect(lambda: self.cancel("Cancelled. Nothing was changed."))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar, stretch=1)
        layout.addWidget(self.cancel_button)
        self._timer = QTimer(self)
        self._timer.setInterval(POLL_MILLISECONDS)
        self._timer.timeout.connect(self._show_progress)
        self._task: _Task | None = None
        self._reason = ""
        self.hide()

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def start(
        self,
        task: Callable[[Progress], Any],
        on_result: Callable[[Any], None],
        title: str = "Starting",
        *,
        can_cancel: bool = True,
    ) -> None:
        """Call `task` on another thread, and then `on_result` on this one."""
        if self.is_busy:
            return
        self._task, self._on_result = _Task(task, title), on_result
        # Qt waits for its threads before it exits, so a closed window has to stop the task.
        stop = self._task.stop.set
        self.destroyed.connect(lambda: stop())
        self.cancel_button.setEnabled(can_cancel)
        self._show_progress()
        self._timer.start()
        self.show()
        self.busy_changed.emit(True)
        create_worker(self._task.work, _connect={"finished": self._finish})

    def cancel(self, reason: str) -> None:
        """Stop the task at its next report, and drop its result should it finish first."""
        if self._task is not None and self.cancel_button.isEnabled():
            self._reason = reason
            self._task.stop.set()
            self.cancel_button.setEnabled(False)
            self._show_progress()

    def _show_progress(self) -> None:
        if self._task is not None:
            share, message = self._task.status
            self.bar.setValue(round(share * self.bar.maximum()))
            self.bar.setFormat("Stopping" if self._task.stop.is_set() else f"{message}: %p%")

    def _finish(self) -> None:
        task, self._task = self._task, None
        assert task is not None
        self._timer.stop()
        self.hide()
        self.busy_changed.emit(False)
        if task.stop.is_set():
            self.cancelled.emit(self._reason)
        elif task.error is not None:
            self.failed.emit(task.error)
        else:
            try:
                self._on_result(task.result)
            except Exception as error:
                self.failed.emit(explain(error))

"""A look at how a table is read, in which the user can give each column its role."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtGui import QColor, QCursor, QFont
from qtpy.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QLineEdit,
    QMenu,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from napari_unshuffle.errors import Ambiguous
from napari_unshuffle.gui.controls import button, choice, row
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.heuristics.orientation import FRAME_ROWS, NEURON_ROWS
from napari_unshuffle.io.preview import Preview, TableFile, whole_statement
from napari_unshuffle.io.table.columns import Role
from napari_unshuffle.io.table.stated_roles import wildcard

TITLES = {role: role.title() for role in Role} | {Role.ID: "Neuron ID"}
# Tints that can be told apart under light and dark text.
TINTS: dict[Role, tuple[int, int, int]] = dict.fromkeys(Role, (150, 110, 220)) | {
    Role.TRACE: (0, 158, 115),
    Role.REFERENCE: (213, 94, 0),
    Role.ID: (230, 159, 0),
    Role.FRAME: (86, 180, 233),
    Role.TIME: (86, 180, 233),
}
ROWS = {"Rows: as guessed": None, "Rows are frames": FRAME_ROWS, "Rows are neurons": NEURON_ROWS}
SIZE, PLOT_HEIGHT = (900, 620), 120  # fits a laptop's screen


class _Cells(QAbstractTableModel):
    """The first row shows the roles."""

    def __init__(self, preview: Preview):
        super().__init__()
        self.preview = preview

    def rowCount(self, parent: Any = None) -> int:
        return 1 + len(self.preview.cells[0])

    def columnCount(self, parent: Any = None) -> int:
        return len(self.preview.names)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        if orientation == Qt.Orientation.Horizontal:
            return self.preview.names[section] or f"#{section + 1}"
        return str(section or "Role")

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        own, line = self.preview.roles[index.column()], index.row()
        if role == Qt.ItemDataRole.DisplayRole:
            return self.preview.cells[index.column()][line - 1] if line else f"{TITLES[own]} ▾"
        if role == Qt.ItemDataRole.BackgroundRole and own is not Role.IGNORE:
            return QColor(*TINTS[own], 35 if line else 130)
        if role == Qt.ItemDataRole.FontRole and not line:
            return QFont("", -1, QFont.Weight.Bold)
        return None


class _View(QTableView):
    def selectionCommand(self, index: QModelIndex, event: Any = None) -> Any:
        """A click on the role of one of several selected columns is meant for them all."""
        if index.row() == 0 and index in self.selectedIndexes():
            return QItemSelectionModel.SelectionFlag.NoUpdate
        return super().selectionCommand(index, event)


class ColumnsDialog(QDialog):
    """After it is accepted, `file` says how to read the table. `look` gives a new preview."""

    def __init__(
        self,
        file: TableFile,
        preview: Preview,
        look: Callable[[TableFile], Preview | None],
        parent: QWidget | None,
    ):
        super().__init__(parent)
        self.setWindowTitle(f"How {file.path.name} is read")
        self.file, self._look, self._cells = file, look, _Cells(preview)
        self.table = _View()
        self.table.setModel(self._cells)
        self._selection = QItemSelectionModel(self._cells)
        self.table.setSelectionModel(self._selection)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectColumns)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Select columns by name, such as cell * red")
        self.search.setToolTip(
            "A role that you choose goes to all selected columns. * is any text."
        )
        self.rows = choice("Which way round a table without a frame or an ID is.", ROWS)
        self.rows.setMinimumContentsLength(max(map(len, ROWS)))
        self.rows.setVisible(not file.as_rois)
        self.outcome = QLabel()
        self.outcome.setWordWrap(True)
        self.outcome.setTextFormat(Qt.TextFormat.PlainText)  # it quotes the file
        self.answer = choice("The table below shows what your answer leads to.")
        self.plot = pg.PlotWidget(background=None, enableMenu=False)
        self.flag = QLineEdit()
        self.flag.setReadOnly(True)
        self.flag.setToolTip("Add this to the command to read files like this one the same way.")
        self.open_button = button("Open", "Read the table in this way.", self.accept)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.buttons.addButton(self.open_button, QDialogButtonBox.ButtonRole.ActionRole)
        self.reset_button = button("Start again", "Forget your answers and roles.", self._reset)
        self.buttons.addButton(self.reset_button, QDialogButtonBox.ButtonRole.ResetRole)
        self._lay_out()

        self.table.clicked.connect(self._offer_roles)
        self.search.textChanged.connect(self._select_named)
        self.rows.activated.connect(self._set_orientation)
        self.answer.activated.connect(self._answer)
        self.buttons.rejected.connect(self.reject)
        self._show(preview)
        self.table.resizeColumnsToContents()

    def give_role(self, role: Role) -> None:
        """Give it to the selected columns. The roles on screen then hold, and no guess."""
        roles = list(self._cells.preview.roles)
        if role in (Role.ID, Role.FRAME, Role.TIME):  # several share one if selected together
            roles = [Role.IGNORE if each is role else each for each in roles]
        for index in self._selection.selectedColumns():
            roles[index.column()] = role
        stated = whole_statement(self._cells.preview.names, roles)
        self._read(roles, columns=stated, array=None, reference_channel=None)

    def _lay_out(self) -> None:
        self.plot.setFixedHeight(PLOT_HEIGHT)
        self.plot.hideAxis("left")
        self.plot.hideButtons()
        self.plot.setMouseEnabled(False, False)
        layout = QVBoxLayout(self)
        hint = QLabel("Click a role to change it.")
        for widget in (self.outcome, self.answer, self.table, row(hint, self.search, self.rows)):
            layout.addWidget(widget, stretch=widget is self.table)
        for widget in (self.plot, self.flag, self.buttons):
            layout.addWidget(widget)
        self.resize(*SIZE)

    def _offer_roles(self, index: QModelIndex) -> None:
        if index.row() == 0:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            for role, title in TITLES.items():
                menu.addAction(title, lambda role=role: self.give_role(role))
            menu.popup(QCursor.pos())

    def _select_named(self, text: str) -> None:
        pattern = wildcard(text)
        flags, selection = QItemSelectionModel.SelectionFlag, self._selection
        selection.clear()
        for place, name in enumerate(self._cells.preview.names):
            if text and pattern.search(name):
                selection.select(self._cells.index(0, place), flags.Select | flags.Columns)

    def _reset(self) -> None:
        self.rows.setCurrentIndex(0)
        self._read(None, **{option: None for option in self.file.answers if option != "sheet"})

    def _set_orientation(self) -> None:
        self._read(orientation=ROWS[self.rows.currentText()])

    def _answer(self) -> None:
        doubt = self._cells.preview.outcome
        if isinstance(doubt, Ambiguous):
            self._read(None, **{doubt.option: self.answer.currentText()})

    def _read(self, roles: list[Role] | None = None, **changes: str | None) -> None:
        answers = {key: value for key, value in {**self.file.answers, **changes}.items() if value}
        file = self.file._replace(answers=answers)
        if preview := self._look(file):
            self.file = file
            is_read = isinstance(preview.outcome, str)
            # Roles that do not yet add up stay as the user has set them.
            self._show(preview if is_read or not roles else preview._replace(roles=roles))

    def _show(self, preview: Preview) -> None:
        self._cells.preview = preview
        self._cells.layoutChanged.emit()
        outcome = preview.outcome
        is_question = isinstance(outcome, Ambiguous)
        text = outcome.question if isinstance(outcome, Ambiguous) else str(outcome)
        self.outcome.setText(text.removeprefix(f"Cannot read {self.file.path}. "))
        self.answer.clear()
        self.answer.addItems(getattr(outcome, "candidates", ()))
        self.answer.setPlaceholderText("Choose an answer, or set the roles below")
        self.answer.setCurrentIndex(-1)
        self.answer.setVisible(is_question)
        self.open_button.setEnabled(isinstance(outcome, str | NoIntensity))
        flags = [f'--{key.replace("_", "-")} "{value}"' for key, value in self.file.answers.items()]
        self.flag.setText(" ".join(flags))
        self.flag.setVisible(bool(flags))
        self.reset_button.setEnabled(bool(flags))
        self._draw(preview.traces)

    def _draw(self, traces: np.ndarray) -> None:
        """A misread shows at a glance in the first traces."""
        self.plot.clear()
        self.plot.setVisible(bool(traces.size))
        for place, trace in enumerate(traces):
            if len(known := trace[np.isfinite(trace)]):
                scaled = (trace - known.min()) / (np.ptp(known) or 1) - place
                self.plot.plot(scaled, pen=TINTS[Role.TRACE], connect="finite")

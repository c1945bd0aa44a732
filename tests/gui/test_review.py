"""Whole reviews in a real viewer, by key and mouse. The swaps are made by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_unshuffle.correction import APPLIED, SUGGESTED
from napari_unshuffle.gui.keys import KEYS
from napari_unshuffle.review.entry import Case

LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier
N_FRAMES = 60
CENTRES = np.array([[1, 10, 10], [1, 10, 22], [3, 22, 10], [3, 22, 22]])  # z, y, x
FLIPS = [(2, 3, frame, frame, 0.95, APPLIED) for frame in (30, 34, 38)]
EPISODES = [(0, 1, 10, 19, 0.6, SUGGESTED), *FLIPS]


def open_data(viewer, kind):
    """Four neurons that stand still, in a world that is scaled and shifted."""
    rng = np.random.default_rng(0)
    if kind == "traces":
        viewer.add_image(rng.random((4, N_FRAMES)), name="input", scale=(5, 1))
        return
    labels = np.zeros((N_FRAMES, 5, 32, 32), np.uint8)
    for number, (z, y, x) in enumerate(CENTRES, start=1):
        labels[:, z, y - 2 : y + 3, x - 2 : x + 3] = number
    where = {"scale": (0.5, 3, 2, 2), "translate": (10, 0, 100, 50)}
    if kind != "3D":
        labels = labels.max(axis=1)
        where = {key: (value[0], *value[2:]) for key, value in where.items()}
    viewer.add_image((labels > 0) * (1 + rng.random(labels.shape)), name="movie", **where)
    if kind == "tracks":
        rows = [(n + 1, t, *CENTRES[n, 1:]) for n in range(4) for t in range(N_FRAMES)]
        viewer.add_tracks(np.array(rows), name="input", **where)
    else:
        viewer.add_labels(labels, name="input", **where)


@pytest.fixture
def user(qtbot, viewer, widget, press, monkeypatch, correction_of):
    """The hands of a user, and a solver that always finds `EPISODES`."""
    monkeypatch.setattr(
        "napari_unshuffle.layers.run.unshuffle",
        lambda recording, progress, **settings: correction_of(recording, *EPISODES, **settings),
    )
    review, canvas = widget.result.review, viewer.window._qt_viewer.canvas
    plot = review.stage.evidence.plot

    def start(kind):
        viewer.window.resize(1366, 700)
        open_data(viewer, kind)
        press(widget.run_button)
        with qtbot.waitActive(widget.window()):
            widget.window().activateWindow()
        qtbot.wait(20)

    def type_keys(keys, target=canvas.native):
        for key in keys:
            qtbot.keyClick(target, key, *[SHIFT] * key.isupper())

    def click_canvas(world, *modifiers):
        camera = viewer.scene.camera
        y, x = (np.array(world[-2:]) - camera.center[-2:]) * camera.zoom
        point = canvas.native.rect().center() + QPoint(round(x), round(y))
        qtbot.mouseClick(canvas.native, LEFT, *modifiers, pos=point)

    def in_plot(frame):
        view = plot.panels["After"].getViewBox()
        return plot.mapFromScene(view.mapViewToScene(QPointF(frame, np.mean(view.viewRange()[1]))))

    def drag(start, stop):
        # pyqtgraph drops moves that come in quick succession, and drags only what was hovered over.
        for frame, action in [(start + 2, 0), (start, 0), (start, 1), (stop - 1, 0), (stop, 0)]:
            if action:
                qtbot.mousePress(plot.viewport(), LEFT, pos=in_plot(frame))
            else:
                qtbot.mouseMove(plot.viewport(), in_plot(frame))
            qtbot.wait(30)
        qtbot.mouseRelease(plot.viewport(), LEFT, pos=in_plot(stop))

    return SimpleNamespace(**locals())


def swaps(widget):
    return sorted((*episode[:4], episode.status) for episode in widget.correction.episodes)


def check_layers(viewer, widget, kind):
    """Every layer shows the decisions so far."""
    correction, layers, frame = widget.correction, viewer.layers, widget.result.review.stage.frame
    assignment = correction.assignment
    moved = assignment != np.arange(4)[:, None]
    assert_array_equal(layers["corrected traces"].data, correction.cleaned)
    assert_array_equal(layers["assignment"].data, np.where(moved, assignment + 1, 0))
    if kind == "traces":
        return
    assert len(layers["changed neurons"].data) == moved.sum()
    if kind == "tracks":
        places = layers["corrected tracks"].data[:, 2:].reshape(4, N_FRAMES, 2)
        assert_array_equal(places, CENTRES[assignment, 1:])
    else:
        # What is on the canvas, and not just what the lazy array would give.
        shown = layers["corrected labels"]._slice.image.raw
        found = shown[tuple(CENTRES[assignment[:, frame], -shown.ndim :].T)]
        assert found.any()
        assert_array_equal(found[found > 0], np.arange(1, 5)[found > 0])


@pytest.mark.parametrize("kind", ["2D", "3D", "tracks", "traces"])
def test_a_whole_review(qtbot, viewer, widget, user, kind):
    user.start(kind)
    review, plot, source = user.review, user.plot, viewer.layers["input"]
    tree, camera = review.queue.tree, viewer.scene.camera

    def place(row):
        if kind == "traces":
            return source.data_to_world((row, 25))
        return source.data_to_world((0, *CENTRES[row, 1 - source.ndim :]))

    # The doubtful pair comes first, and the viewer has gone to it.
    assert (review.focus.rows, review.stage.frame) == ((0, 1), 10)
    assert review.queue.counter.text() == "2 of 2 left"
    if kind != "traces":
        assert viewer.dims.current_step[0] == 10 and not source.visible
        assert_allclose(camera.center[-2:], np.mean([place(0), place(1)], axis=0)[-2:])
    names = widget.correction.recording.names
    assert viewer.layers["selected neurons"].text.values.tolist()[2:] == list(names[:2])
    assert_array_equal(plot.bands[0].spans[SUGGESTED], [[9.5, 19.5]])

    user.type_keys("h")
    assert review.stage.frame == 19
    user.type_keys("g")
    assert (review.focus.rows, review.queue.counter.text()) == ((2, 3), "1 of 2 left")
    if kind == "3D":
        assert viewer.dims.current_step[1] == 3
    check_layers(viewer, widget, kind)

    # One flip is rejected, and one key then accepts the rest. The tree has the keyboard now.
    user.type_keys("qjnqg", tree)
    assert widget.correction.swaps.status.tolist() == [APPLIED, APPLIED, "rejected", APPLIED]
    assert review.queue.counter.text() == "✓ None left"
    check_layers(viewer, widget, kind)

    qtbot.mouseClick(tree.viewport(), LEFT, pos=tree.visualItemRect(tree.rows[Case(0, 1)]).center())
    user.drag(19.5, 24.5)
    assert swaps(widget)[0] == (0, 1, 10, 24, APPLIED)
    check_layers(viewer, widget, kind)
    (x, y), corrected = plot.curves["After"][0].getData(), widget.correction.corrected
    assert_array_equal(y, corrected[0, x])
    qtbot.mouseClick(plot.viewport(), LEFT, pos=user.in_plot(40))
    assert review.stage.frame == 40 and plot.panels["Before"].cursor_line.value() == 40
    qtbot.mouseClick(plot.viewport(), LEFT, pos=user.in_plot(25.3))

    # A missed swap: two clicks, a look at the scope, and the exchange.
    viewer.fit_to_view()
    user.click_canvas(place(0))
    assert review.focus.rows == (0,) and review.queue.keys == []
    assert viewer.layers["selected neurons"].text.values.tolist()[2:] == [names[0], ""]
    assert_array_equal(plot.curves["Before"][0].yData, widget.correction.recording.traces[0])
    if kind == "3D":
        viewer.dims.set_current_step(1, 3)
    user.click_canvas(place(2), SHIFT)
    before = swaps(widget)
    user.type_keys("w")
    review.form.scope.setCurrentText("From here on")
    assert review.form.exchange_button.text() == "Exchange frames 25–59"
    assert plot.handles[0].getRegion() == (24.5, 59.5) and swaps(widget) == before
    user.type_keys("w")
    assert set(swaps(widget)) - set(before) == {(0, 2, 25, 59, APPLIED)}
    check_layers(viewer, widget, kind)

    done = swaps(widget)
    user.type_keys("u" * 6)
    assert review.status.text() == "Nothing to undo."
    assert swaps(widget) == [(*e[:4], e[5]) for e in EPISODES]
    check_layers(viewer, widget, kind)
    user.type_keys("U" * 5)
    assert swaps(widget) == done
    check_layers(viewer, widget, kind)

    if kind == "3D":  # the same click in the volume view
        viewer.dims.ndisplay = 3
        viewer.fit_to_view()
        qtbot.wait(20)
        user.click_canvas(place(1))
        assert review.focus.rows == (1,)
        review.focus.select(0)
        assert_allclose(camera.center, np.mean([place(0), place(1)], axis=0)[1:])


def test_the_bar_the_filter_the_overview_and_the_solver(
    qtbot, viewer, widget, user, press, monkeypatch, correction_of
):
    user.start("2D")
    review, queue = user.review, user.review.queue
    widget.inputs.confidence.value = 0.55
    assert {status for *_, status in swaps(widget)} == {APPLIED}
    check_layers(viewer, widget, "2D")
    user.type_keys("u")
    assert widget.inputs.confidence.value == 0.9
    press(review.accept_all_button)
    assert widget.correction.decided_by == ["solver", "person", "person", "person"]

    queue.order.setCurrentText("Least sure")
    press(queue.counter)
    assert [row.isHidden() for row in queue.tree.rows.values()] == [False, True]
    press(queue.counter)
    queue.search.setFocus()
    user.type_keys("label_4", queue.search)
    assert [row.isHidden() for row in queue.tree.rows.values()] == [True, False]
    user.type_keys("ng", queue.search)  # typing decides nothing
    assert queue.search.text() == "label_4ng" and queue.counter.text() == "1 of 2 left"
    queue.search.clear()

    overview = review.stage.evidence.overview
    review.stage.evidence.all_neurons.click()
    qtbot.wait(20)
    point = overview.mapFromScene(overview.panel.getViewBox().mapViewToScene(QPointF(34, 3)))
    qtbot.mouseClick(overview.viewport(), LEFT, pos=point)
    assert (queue.keys, review.stage.frame) == ([2], 34)

    def answer(recording, a, b, **_):
        assert_array_equal(recording.traces, corrected)
        return correction_of(recording, (a, b, 38, 45))

    corrected = widget.correction.corrected
    monkeypatch.setattr("napari_unshuffle.gui.proofread.panel.unshuffle_pair", answer)
    press(review.fix_button)
    press(review.form.ask_button)
    assert swaps(widget)[-2:] == [(2, 3, 38, 38, APPLIED), (2, 3, 39, 45, APPLIED)]

    # The review goes on without its layers.
    del viewer.layers[1:]
    queue.tree.setFocus()
    user.type_keys("nkj")
    assert swaps(widget)[-1] == (2, 3, 39, 45, "rejected")

    # An empty viewer closes it, and the same recording brings the decisions back.
    viewer.layers.clear()
    assert not widget.result.isVisible() and len(viewer.window.dock_widgets) == 1
    user.start("2D")
    assert swaps(widget)[-1] == (2, 3, 39, 45, "rejected") and queue.isVisible()


def test_the_work_is_kept(qtbot, viewer, widget, user, press, monkeypatch, tmp_path, unsaved):
    user.start("2D")
    user.type_keys("gn")
    decided, files = swaps(widget), widget.result.files
    press(widget.run_button)
    assert swaps(widget) == decided
    check_layers(viewer, widget, "2D")

    user.type_keys("g")
    decided = swaps(widget)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    press(widget.save_button)
    saved = pd.read_csv(tmp_path / "swaps.csv")
    assert saved.status.tolist() == widget.correction.swaps.status.tolist()
    assert set(saved.decided_by) == {"person"}
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    press(files.report_button)
    assert "made or confirmed by hand" in (tmp_path / "mine.html").read_text("utf-8")

    def reopen(closing):
        viewer.window.remove_dock_widget(closing)
        assert not viewer.window.dock_widgets
        return viewer.window.add_plugin_dock_widget("napari-unshuffle")[1]

    def click(owner, button):
        qtbot.mouseClick(button, LEFT)
        qtbot.waitUntil(lambda: not owner.job.is_busy, timeout=60_000)
        return owner.message.toPlainText()

    second = reopen(widget)
    assert "Restored 4 unsaved decisions" in click(second, second.run_button)
    assert swaps(second) == decided
    click(second, second.result.files.save_button)
    second.result.session.autosave.flush()
    assert not list(unsaved.iterdir())

    third, path = reopen(second), str(tmp_path / "mine.unshuffle")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (path, ""))
    click(third, third.result.files.open_button)
    assert swaps(third) == decided
    check_layers(viewer, third, "2D")
    viewer.layers["movie"].data = viewer.layers["movie"].data + 1
    assert "made for other data" in click(third, third.result.files.open_button)
    assert swaps(third) == decided


def test_validation_has_a_button(viewer, widget, press, monkeypatch):
    def validate(recording, *, min_confidence, progress):
        return SimpleNamespace(summary=f"<b>{recording.n_neurons} at {min_confidence}\n  Fine.")

    monkeypatch.setattr("napari_unshuffle.layers.run.validate", validate)
    open_data(viewer, "traces")
    widget.inputs.more.setChecked(True)
    press(widget.validate_button)
    assert widget.findChild(QMessageBox).text() == "<b>4 at 0.9\n  Fine."
    assert len(viewer.layers) == 1


def test_no_key_is_one_of_naparis():
    from napari.utils.shortcuts import default_shortcuts

    taken = {str(key).upper() for keys in default_shortcuts.values() for key in keys}
    assert "P" in taken
    assert not taken & {key.upper() for key, _ in KEYS.values()}

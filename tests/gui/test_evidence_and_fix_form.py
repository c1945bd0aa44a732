"""What the window shows to settle a case, and what can be done by hand. By key and mouse."""

import threading

import numpy as np
from four_neurons import CENTRES, N_FRAMES, open_data, swaps
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt

from napari_unshuffle.correction import APPLIED
from napari_unshuffle.review.entries import Case

LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier
KEY = Qt.Key


class SlowMovie:
    """A lazy movie whose boxes are read only once `may_read` is set."""

    def __init__(self, pixels):
        self._pixels, self.may_read, self.threads = pixels, threading.Event(), set()
        self.shape, self.dtype, self.ndim, self.size = pixels.shape, pixels.dtype, 3, pixels.size

    def __getitem__(self, key):
        if isinstance(key, tuple) and isinstance(key[-1], slice) and key[-1].stop is not None:
            self.threads.add(threading.current_thread())
            assert self.may_read.wait(60)
        return self._pixels[key]


def test_a_doubtful_case_can_be_settled_on_screen(qtbot, viewer, widget, user):
    open_data(viewer, "2D")
    viewer.layers["movie"].data = movie = SlowMovie(viewer.layers["movie"].data)
    user.start()
    review, plot, layers = user.review, user.plot, viewer.layers
    display, tree, traces = review.display, review.queue.tree, widget.correction.recording.traces

    def rings():
        return layers["selected neurons"].data[:, 1:].tolist()

    # The keys work while the close-ups wait for the movie, and the list does not take the arrows.
    qtbot.waitUntil(lambda: bool(movie.threads))
    assert display.closeups.is_loading and threading.main_thread() not in movie.threads
    tree.setFocus()
    qtbot.keyClick(tree, KEY.Key_Left)
    assert viewer.dims.current_step[0] == 9 and rings() == CENTRES[:2, 1:].tolist()
    qtbot.keyClick(tree, KEY.Key_Right)
    assert viewer.dims.current_step[0] == 10 and not tree.current.isExpanded()

    # What accepting would do is on show, though nothing has been applied.
    assert (
        display.evidence.flip.text() == "If accepted (T)" and rings() == CENTRES[1::-1, 1:].tolist()
    )
    assert_array_equal(plot.curves["Before"][0].yData[10:20], traces[0, 10:20])
    assert_array_equal(plot.curves["After"][0].yData[10:20], traces[1, 10:20])
    assert_array_equal(widget.correction.cleaned[0], traces[0])
    assert np.nanargmax(plot.curves["Jump"][0].yData) in (10, 20)

    movie.may_read.set()
    qtbot.waitUntil(lambda: not display.closeups.is_loading)
    view = display.closeups.view
    assert [strip.frames for strip in view.strips[::2]] == [[8, 9, 10, 11], [18, 19, 20, 21]]
    qtbot.mouseClick(view, LEFT, pos=view.box_of(2, 19).center())
    assert display.frame == 19
    picture = view.grab().toImage()

    user.type_keys("t", tree)
    assert display.evidence.flip.text() == "As tracked (T)" and rings() == CENTRES[:2, 1:].tolist()
    assert layers["input"].visible and not layers["corrected labels"].visible
    assert_array_equal(layers["corrected traces"].data, traces)
    assert np.nanmax(plot.curves["Jump"][0].yData) < 1 and view.grab().toImage() != picture
    user.type_keys("gt")
    assert layers["corrected labels"].visible and not layers["input"].visible
    assert_array_equal(layers["corrected traces"].data, widget.correction.cleaned)
    assert not any(layers["changed neurons"].text.values.ravel())

    # Ctrl+Z undoes a decision, but a stroke while she is painting.
    accepted = swaps(widget)
    qtbot.keyClick(tree, KEY.Key_Z, CONTROL)
    assert swaps(widget) != accepted
    qtbot.keyClick(tree, KEY.Key_Z, CONTROL | Qt.KeyboardModifier.ShiftModifier)
    layers["input"].visible, layers.selection.active = True, layers["input"]
    layers["input"].mode = "paint"
    qtbot.keyClick(user.canvas.native, KEY.Key_Z, CONTROL)
    assert swaps(widget) == accepted


def test_a_mix_up_a_spot_check_and_an_unlisted_neuron(qtbot, viewer, widget, user, press):
    user.found[:] = [(0, 1, 10, 19), (1, 2, 12, 19), (0, 1, 30, 33), (0, 1, 40, 44)]
    user.start("traces")
    review, queue, said = user.review, user.review.queue, widget.message.toPlainText
    assert review.display.evidence.height() > user.canvas.native.height()

    mixup = queue.tree.rows[Case(0, 1, others=(2,))]
    assert mixup.text(0) == "neuron_0, 1, 2 (2)" and len(queue.tree.rows) == 2
    user.click_row(mixup)
    assert review.focus.rows == (0, 1, 2) and viewer.layers["selected neurons"].shown.sum() == 3
    assert all(len(curve.xData) for curve in user.plot.curves["After"][:3])
    user.type_keys("qn")
    assert (np.arange(4) == widget.correction.assignment[:, :30].T).all()
    user.type_keys("u")

    press(review.spot_check_button)
    assert queue.views.currentText() == "Spot-check (2)" and "Spot-check: 4 left" in said()
    while queue.is_due:
        first = widget.result.session.state.entries[queue.keys[0]].first
        assert len(queue.keys) == 1 and review.display.frame == first
        user.type_keys("n" if first == 40 else "g")
    assert said().startswith("Spot-check: 3 of 4 right (75%, 95% interval 19–100%).")

    decided = swaps(widget)
    queue.search.setFocus()
    user.type_keys("neuron_3", queue.search)
    qtbot.keyClick(queue.search, KEY.Key_Return)
    user.type_keys("n", queue.tree)
    assert review.focus.rows == (3,) and "Nothing was found for neuron_3" in queue.tree.placeholder
    assert swaps(widget) == decided


def test_fixing_by_hand_from_the_table_of_neurons(qtbot, viewer, widget, user):
    traces = np.random.default_rng(0).random((4, N_FRAMES))
    traces[0, 40:] = traces[1, :42] = np.nan
    viewer.add_image(traces, contrast_limits=(0, 1))
    user.found[:] = [(2, 3, 5, 6, 0.95, APPLIED)]
    user.start()
    review, form, table = user.review, user.review.form, user.review.tabs.neurons
    tabs = review.tabs.tabBar()

    def fix(action, row, *, partner=None, frame=None):
        qtbot.mouseClick(tabs, LEFT, pos=tabs.tabRect(1).center())
        qtbot.wait(10)
        user.click_row(table.rows[row])
        if frame is not None:
            qtbot.mouseClick(user.plot.viewport(), LEFT, pos=user.in_plot(frame))
        user.type_keys("w")
        user.choose(form.action, action)
        if partner is not None:
            user.choose(form.neurons[1], f"neuron_{partner}")
        text = form.fix_button.text()
        user.type_keys("w")
        return text, (~np.isnan(widget.correction.cleaned)).sum(axis=1).tolist()

    assert fix("Split", 3, frame=50) == ("No row is free: blank frames 50–59", [40, 18, 60, 50])
    user.type_keys("u")
    assert fix("Join", 2, partner=3)[1] == [40, 18, 60, 60]
    assert "both have a sample in 60 frames" in widget.message.toPlainText()
    qtbot.mouseClick(review.fix_button, LEFT)
    assert fix("Join", 0, partner=1) == ("Join the two", [58, 0, 60, 60])
    assert fix("Blank", 0, frame=3) == ("Blank frame 3", [57, 0, 60, 60])

    qtbot.wait(10)
    assert [table.rows[0].text(column) for column in range(3)] == ["neuron_0", "95%", "2"]
    assert [piece[:3] for piece in user.plot.piece_names.pieces] == [(0, 39, "0"), (42, 59, "1")]
    assert [np.isfinite(curve.yData).sum() for curve in user.plot.curves["After"][:2]] == [39, 18]

    assert fix("Split", 3, frame=50) == ("Split before frame 50", [57, 10, 60, 50])
    assert fix("Drop", 2) == ("Drop this neuron", [57, 10, 0, 50])
    user.type_keys("uuuu")
    assert swaps(widget) == [(2, 3, 5, 6, APPLIED)] and not widget.correction.stray.any()

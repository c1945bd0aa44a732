"""Decisions on a recording whose data or settings have changed since."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, InputError, Recording, Review
from napari_unshuffle.correction import APPLIED, SUGGESTED, Episode, Join, Stray
from napari_unshuffle.review.session import Session, Start, with_earlier_work

NAMES = list("abcdef")
REJECTED, ACCEPTED, JOIN, STRAY = range(4)


def found_in(recording, shift=0):
    """`shift` is the number of tracks that have been put before a."""
    episodes = [
        Episode(shift, shift + 1, 20, 39, 0.95, APPLIED),
        Episode(shift + 2, shift + 3, 50, 69, 0.6, SUGGESTED),
        Join(shift + 4, shift + 5, 120, 199, 0.6, SUGGESTED),
    ]
    strays = [Stray(shift, 150, 159, 0.6, SUGGESTED)]
    settings = {"min_confidence": 0.9, "method": "published"}
    confidence = np.ones(recording.traces.shape)
    return Correction(recording, episodes, confidence, settings=settings, stray_runs=strays)


@pytest.fixture(params=["traces alone", "moving positions"])
def recording(request, calcium):
    traces = calcium(6, 200) * np.arange(1, 7)[:, None]
    traces[4, 120:] = traces[5, :120] = np.nan
    rng = np.random.default_rng(0)
    positions = 10 * np.arange(6.0)[:, None, None] + rng.normal(size=(6, 200, 2))
    positions[np.isnan(traces)] = np.nan
    return Recording(
        traces, NAMES, positions=None if request.param == "traces alone" else positions
    )


def decided(review):
    review.reject(REJECTED)
    review.accept([ACCEPTED, JOIN, STRAY])
    return review


def remeasured(recording):
    """With a background taken off, other pixels in each label, and another scale."""
    rng, positions = np.random.default_rng(1), recording.positions
    traces = recording.traces * rng.normal(0.8, 0.01, (6, 200)) - rng.normal(30, 1, 200)
    return replace(recording, traces=traces, positions=None if positions is None else 3 * positions)


def outcome(review):
    return review.correction.assignment.tolist(), review.correction.stray.tolist()


def test_other_values_are_refused_unless_asked_for_and_then_keep_every_decision(recording):
    review, new = decided(Review(found_in(recording))), found_in(remeasured(recording))
    before = outcome(review)
    with pytest.raises(InputError, match=r"differ in all 6 tracks.*changed_data=True"):
        review.update(new)
    review.update(new, changed_data=True)
    assert outcome(review) == before and not review.correction.notes
    assert set(review.swaps.decided_by) == {"person"}
    assert review.correction.recording is new.recording


def test_a_file_opens_on_changed_data_with_its_settings(recording, tmp_path, monkeypatch):
    review = decided(Review(found_in(recording)))
    review.save(tmp_path / "mine.unshuffle")

    def unshuffle(new, progress, **settings):
        assert settings == {"min_confidence": 0.9, "method": "published"}
        return found_in(new)

    monkeypatch.setattr("napari_unshuffle.review.file.unshuffle", unshuffle)
    opened = Review.open(tmp_path / "mine.unshuffle", remeasured(recording), changed_data=True)
    assert outcome(opened) == outcome(review)
    assert "made before the data changed" in opened.correction.notes[0]


def test_another_movie_gets_no_decision(recording, calcium):
    other = replace(recording, traces=calcium(6, 200, seed=1) + 0 * recording.traces)
    with pytest.raises(InputError, match="another movie") as refusal:
        decided(Review(found_in(recording))).update(found_in(other), changed_data=True)
    assert "changed_data" not in str(refusal.value)


def test_decisions_follow_names_and_not_rows(recording):
    def with_a_track_before(values):
        return None if values is None else np.concatenate([values[:1] + 1000, values])

    traces, positions = map(with_a_track_before, (recording.traces, recording.positions))
    review = decided(Review(found_in(recording)))
    cleaned = review.correction.cleaned
    review.update(
        found_in(Recording(traces, ["new", *NAMES], None, positions), 1), changed_data=True
    )
    assert_array_equal(review.correction.cleaned[1:], cleaned)


def test_what_she_has_since_put_right_in_the_tracking_is_not_done_twice(recording, swap):
    def mended(values):
        return None if values is None else swap(values, (2, 3, slice(50, 70)))

    new = replace(recording, traces=mended(recording.traces), positions=mended(recording.positions))
    review = decided(Review(found_in(recording)))
    cleaned = review.correction.cleaned
    review.update(found_in(new), changed_data=True)
    assert_array_equal(review.correction.cleaned, cleaned)
    assert review.correction.notes == [
        "No longer fits: the accepted swap of c and d in frames 50–69, as its tracks have changed "
        "there."
    ]


def test_a_rejected_swap_that_is_found_a_little_longer_stays_rejected(recording):
    review, run = decided(Review(found_in(recording))), found_in(recording)
    before, longer = outcome(review), Episode(0, 1, 18, 41, 0.99, APPLIED)
    review.update(replace(run, episodes=[longer, *run.episodes[1:]]), changed_data=True)
    assert outcome(review) == before


@pytest.mark.parametrize("accept", [False, True])
def test_a_decision_finds_its_samples_when_the_run_gives_the_neuron_another_row(recording, accept):
    def run(join, row):
        episodes = [Join(4, 5, *join, 1.0, APPLIED), Episode(3, row, 130, 139, 0.95, APPLIED)]
        return replace(found_in(recording), episodes=episodes, stray_runs=[])

    review = Review(run((120, 199), 4))
    review.accept(1) if accept else review.reject(1)
    cleaned = review.correction.cleaned
    review.update(run((0, 119), 5), changed_data=True)
    assert_array_equal(review.correction.cleaned[[3, 5]], cleaned[[3, 4]])
    assert review.swaps.decided_by.tolist().count("person") >= 1 and not review.correction.notes


def test_unsaved_work_is_found_after_a_change_and_a_restart(recording, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_unshuffle.review.autosave.autosave_folder", lambda: tmp_path)
    first = decided(Session(found_in(recording)))
    start = with_earlier_work(Start(found_in(remeasured(recording))))
    second = Session.after(start)
    assert outcome(second) == outcome(first)
    assert start.remarks == ["Restored 4 unsaved decisions from last time. Undo drops them."]

    # What she decides now outranks the older copy, even for that copy's very data.
    second.reject(second.strays.index)
    third = Session.after(with_earlier_work(Start(found_in(recording))))
    assert outcome(third) == outcome(second) != outcome(first)
    third.autosave.flush()

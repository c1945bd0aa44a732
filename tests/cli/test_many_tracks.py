"""Tables whose tracks × frames are far more than their samples."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle import Correction, Recording, read_recording, unshuffle, write_correction
from napari_unshuffle.cli.main import main
from napari_unshuffle.correction import APPLIED, Join, Stray
from napari_unshuffle.search.linking.rounds import Linkings
from napari_unshuffle.search.linking.sweep.there_and_back import Linking
from napari_unshuffle.tissue.spots import links_of


def broken_table(n_frames, n_neurons=8, frames_per_track=6):
    rng = np.random.default_rng(0)
    neuron, frame = np.indices((n_neurons, n_frames)).reshape(2, -1)
    track = pd.factorize(neuron * n_frames + (frame + neuron) // frames_per_track)[0]
    y, x = 20 * np.array(np.divmod(neuron, 3)) + rng.normal(0, 0.2, (2, len(frame)))
    calcium = 100 + 30 * neuron + rng.normal(0, 1, len(frame))
    return pd.DataFrame({"track": track, "frame": frame, "y": y, "x": x, "calcium": calcium})


def true_links(spots, channels, places, *_):
    """The linking itself knows only spots, and is slow when each allocation is traced."""
    links = links_of(np.round(places / 20).astype(int) @ [3, 1])
    linking = Linking(links, np.full(links.shape, 20.0), np.full(len(places), 20.0))
    return Linkings(linking, linking)


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr("napari_unshuffle.io.results.csv.MOST_CELLS", 100)


def test_a_very_broken_table_is_corrected_without_a_dense_array(
    small_limit, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("napari_unshuffle.search.linking.stage._link", true_links)
    table, out = broken_table(3000).round(2), tmp_path / "out"
    table.to_csv(path := tmp_path / "spots.csv", index=False)
    table[table.frame < 200].to_csv(start := tmp_path / "start.csv", index=False)
    main(["run", str(start), "--out", str(tmp_path / "compiled")])
    tracemalloc.start()
    try:
        main(["run", str(path), "--out", str(out), "--dff"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * table.track.nunique() * 3000  # the assignment alone has 4 bytes a cell

    said = "have a row per sample, and no other format: corrected.csv, dff.csv, assignment.csv"
    assert said in capsys.readouterr().out
    cleaned = read_recording(out / "cleaned.csv").traces
    assert_array_equal(cleaned, table.calcium.to_numpy().reshape(8, -1))
    assert pd.read_csv(out / "corrected_table.csv").track.nunique() == 8


@pytest.mark.parametrize("names", ["{}", "=Zelle, ä {}"])
def test_the_long_form_reads_back(names, small_limit, tmp_path):
    traces = np.full((30, 120), np.nan)
    for track in range(30):
        traces[track, 4 * track : 4 * track + 4] = np.random.default_rng(track).random(4)
    recording = Recording(traces, [names.format(n) for n in range(30)], times=np.arange(120) / 4)
    joins, strays = [Join(0, 1, 4, 7, 1.0, APPLIED)], [Stray(5, 21, 21, 1.0, APPLIED)]
    correction = Correction(recording, joins, np.ones(traces.shape), stray_runs=strays)
    paths = write_correction(correction, tmp_path, formats=["npz"])
    assert [path.name for path in paths] == ["corrected.csv", "assignment.csv", "swaps.csv"]

    rows = correction.neurons.index
    for stem in ("corrected", "cleaned"):
        back = read_recording(tmp_path / f"{stem}.csv")
        assert back.names == tuple(correction.neurons.neuron)
        assert_array_equal(back.traces, getattr(correction, stem)[rows])
        assert_array_equal(back.times[22:], recording.times[22:])  # a stray empties frame 21
    sources = np.where(np.isnan(correction.corrected), np.nan, correction.assignment)
    back = read_recording(tmp_path / "assignment.csv", array="source")
    assert_array_equal(back.traces, sources[rows])


def test_linking_that_would_not_fit_is_refused_before_it_starts(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("napari_unshuffle.free_memory.memory_free", lambda: 12_000_000)
    broken_table(100, n_neurons=400).to_csv(path := tmp_path / "spots.csv", index=False)
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 1
    assert "through 40,000 spots needs about" in capsys.readouterr().err


def test_a_large_file_that_is_full_keeps_its_columns(small_limit, calcium, tmp_path):
    traces = calcium(3, 100)
    write_correction(Correction(Recording(traces), [], np.ones(traces.shape)), tmp_path)
    assert pd.read_csv(tmp_path / "corrected.csv").shape == (100, 4)


def test_traces_too_many_for_one_search_are_searched_in_groups(calcium, monkeypatch):
    traces = np.full((16, 1600), np.nan)
    for period, own in enumerate(np.split(calcium(16, 400), 4)):
        traces[period::4, 400 * period : 400 * (period + 1)] = own
    flips = 1310 + np.array([-70, -31, -30, 0, 1, 2, 45, 90, 133, 134])
    traces[15] *= 2
    traces[np.ix_([3, 15], flips)] = traces[np.ix_([15, 3], flips)]
    traces[6, 1000:1012] = traces[6, 1100:1112] = 0
    whole = unshuffle(traces, join=False)
    monkeypatch.setattr("napari_unshuffle.search.dense_parts.MOST_CELLS", 100)
    shares = []
    grouped = unshuffle(traces, join=False, progress=lambda share, _: shares.append(share))

    assert "A swap between two groups could not be found" in grouped.notes[-1]
    assert shares == sorted(shares)
    assert grouped.assignment[3, 1310] == 15 and grouped.stray[6, 1005]
    assert_array_equal(grouped.cleaned, whole.cleaned)
    assert grouped.probability[3, 15][1310] > 0.9 > grouped.probability[3, 15][110]
    assert grouped.confidence[3, 1310] < 1 == grouped.confidence[3, 110]

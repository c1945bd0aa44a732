"""What is written, and said, for rows that were normalised one by one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle import InputError, Recording, read_recording, write_correction
from napari_unshuffle.cli import run
from napari_unshuffle.cli.main import main


def test_the_table_of_conversions_leads_from_corrected_to_cleaned(tmp_path, dff, correction_of):
    paths = write_correction(correction_of(dff.recording, *dff.swaps), tmp_path)
    assert [path.name for path in paths] == ["corrected.csv", "assignment.csv", "swaps.csv"]
    traces, cleaned, sources, lines = (
        pd.read_csv(tmp_path / f"{name}.csv")
        for name in ("corrected", "cleaned", "assignment", "conversions")
    )
    assert list(lines.neuron + lines.track) == ["ab", "ba"]
    for neuron, track, gain, offset in lines.itertuples(index=False):
        moved = sources[neuron] == "abcdef".index(track)
        traces.loc[moved, neuron] = gain * traces.loc[moved, neuron] + offset
    assert_allclose(traces, cleaned, atol=1e-12)


def test_a_result_without_conversions_leaves_no_table_of_them(tmp_path, dff, correction_of):
    path, unchanged = tmp_path / "conversions.csv", correction_of(dff.recording)
    write_correction(correction_of(dff.recording, *dff.swaps), tmp_path)
    assert path.exists()
    write_correction(unchanged, tmp_path, overwrite=True)
    assert not path.exists()
    path.write_text("pixels,microns\n")
    write_correction(unchanged, tmp_path, overwrite=True)
    assert path.read_text() == "pixels,microns\n"


@pytest.mark.parametrize("scale", [1, 100], ids=["ratio", "per cent"])
@pytest.mark.parametrize("percentile", [0, 10, 50])
def test_dff_of_dff_is_refused(tmp_path, calcium, correction_of, percentile, scale):
    raw = calcium()
    traces = scale * (raw / np.percentile(raw, percentile, axis=1, keepdims=True) - 1)
    with pytest.raises(InputError, match=r"ΔF/F.* already"):
        write_correction(correction_of(Recording(traces)), tmp_path, dff=True)


def test_dff_of_ratios_is_of_the_converted_traces(tmp_path, dff, correction_of):
    correction = correction_of(Recording(dff.recording.traces + 1), *dff.swaps)
    write_correction(correction, tmp_path, dff=True)
    written, true = read_recording(tmp_path / "dff.csv").traces, dff.truth + 1
    assert_allclose(written + 1, true / np.percentile(true, 20, axis=1, keepdims=True), rtol=0.1)


def test_the_command_says_what_is_converted_and_what_is_not(
    tmp_path, dff, correction_of, monkeypatch, capsys
):
    monkeypatch.setattr(run, "unshuffle", lambda given, **_: correction_of(given, *dff.swaps))
    track, frame = np.indices(dff.truth.shape).reshape(2, -1)
    values = dff.recording.traces.ravel()
    table = pd.DataFrame({"track": track, "frame": frame, "x": track, "y": 0, "intensity": values})
    table.to_csv(tmp_path / "spots.csv", index=False)
    assert main(["run", str(tmp_path / "spots.csv"), "--out", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    for text in ("units (factors 0.", "conversions.csv", "its values are not converted"):
        assert text in output
    before, after = (pd.read_csv(tmp_path / name) for name in ("spots.csv", "corrected_table.csv"))
    assert_array_equal(after.intensity, before.intensity)

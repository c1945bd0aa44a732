"""Tables that look like one thing and are another: each is read rightly, or asked about."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle import InputError, read_recording, write_correction
from napari_unshuffle.cli.main import main
from napari_unshuffle.errors import Ambiguous
from napari_unshuffle.io.preview import TableFile, preview_table, whole_statement
from napari_unshuffle.io.tracks import read_points

N, T = 6, 60
NEURON, FRAME = np.indices((N, T)).reshape(2, -1)
WORM = ["AVAL", "AVAR", "AVG", "DA1", "VB2", "RIML"]


@pytest.fixture
def green(calcium):
    return calcium(N, T).round(2)


@pytest.fixture
def red(green):
    noise = np.random.default_rng(1).normal(size=green.shape)
    return (600 + 20 * np.arange(N)[:, None] + 3 * noise).round(2)


@pytest.fixture
def save(tmp_path):
    def save(table, suffix="csv", **options):
        path = tmp_path / f"table.{suffix}"
        write = table.to_csv if suffix == "csv" else table.to_excel
        write(path, **{"index": False} | options)
        return path

    return save


def readings(path, **answers):
    """Every recording that some answers lead to, the likeliest first."""
    try:
        yield read_recording(path, **answers)
    except Ambiguous as doubt:
        assert doubt.option not in answers, f"asked twice: {doubt}"
        for candidate in doubt.candidates:
            yield from readings(path, **answers, **{doubt.option: candidate})


def assert_offered(path, traces, reference=None):
    def is_right(found):
        has_reference = reference is None or np.array_equal(found.reference, reference)
        return np.array_equal(found.traces, traces, equal_nan=True) and has_reference

    with pytest.raises(Ambiguous):
        read_recording(path)
    assert any(map(is_right, readings(path)))


def long(green, names=("Zelle", "Bild", "Wert"), **more):
    return pd.DataFrame(dict(zip(names, (NEURON + 1, FRAME, green.ravel()), strict=True)) | more)


def wide(traces, names=None, **more):
    names = names or [f"cell {n + 1}" for n in range(len(traces))]
    columns = {"time (s)": np.arange(traces.shape[1]) / 2} | more
    return pd.DataFrame(columns | dict(zip(names, traces, strict=True)))


ORDERS = {
    "by neuron": lambda table: table,
    "by frame": lambda table: table.sort_values("Bild", kind="stable"),
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
    "other columns first": lambda table: table[["Wert", "Bild", "Zelle"]],
    "text IDs": lambda table: table.assign(Zelle=np.array(WORM)[NEURON]),
    "seconds": lambda table: table.assign(Bild=FRAME / 4),
    "uneven milliseconds": lambda table: table.assign(Bild=200 * FRAME + FRAME % 3),
    "numbered rows": lambda table: table.assign(Nr=np.arange(N * T)),
    "frames as text": lambda table: table.assign(Bild=[f"t{n}" for n in FRAME]).sort_values("Bild"),
    "a count of each track's points": lambda table: table.assign(Punkt=FRAME + 1),
}


@pytest.mark.parametrize("arrange", ORDERS.values(), ids=ORDERS)
def test_a_long_table_is_known_by_its_values(save, green, arrange):
    assert_array_equal(read_recording(save(arrange(long(green)))).traces, green)


def test_a_long_table_without_a_header(save, green):
    assert_array_equal(read_recording(save(long(green), header=False)).traces, green)


def test_tracks_that_start_late_keep_their_frames_and_not_their_point_numbers(save, green):
    table = long(green)[FRAME >= 3 * NEURON]
    table.insert(1, "Punkt", table.groupby("Zelle").cumcount() + 1)
    expected = np.where(np.arange(T) >= 3 * np.arange(N)[:, None], green, np.nan)
    assert_array_equal(read_recording(save(table)).traces, expected)


def test_more_neurons_than_frames(save, calcium):
    traces = calcium(50, 200)[:, :30].round(2)
    neurons, frames = np.indices(traces.shape).reshape(2, -1)
    path = save(pd.DataFrame({"p": frames, "q": neurons, "Wert": traces.ravel()}))
    assert_array_equal(read_recording(path).traces, traces)


def test_an_id_and_a_frame_that_nothing_tells_apart_are_asked_about(save):
    noise = np.random.default_rng(0).normal(size=(N, T)).round(3)
    assert_offered(save(long(noise)), noise)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("names", [("Zelle", "Bild", "Wert"), ("ROI", "frame", "mean")])
@pytest.mark.parametrize("once", [0, 1])
def test_a_key_that_is_written_only_on_its_first_row(save, green, names, once, suffix):
    table = long(green, names).sort_values(names[once], kind="stable")
    table[names[once]] = table[names[once]].mask(table[names[once]].duplicated())
    recording = read_recording(save(table, suffix))
    assert_array_equal(recording.traces, green)
    assert (recording.tracker_table is None) == (once == 0)


@pytest.mark.parametrize("names", [("Zelle", "Bild", "Wert"), ("neuron", "time (s)", "F")])
@pytest.mark.parametrize(("missing", "order"), list(itertools.product([0, 1], [0, 1])))
def test_half_of_the_key_is_left_to_the_order_of_the_rows(save, green, names, missing, order):
    table = long(green, names).sort_values(names[order], kind="stable")
    found = next(readings(save(table.drop(columns=names[missing]))))
    assert_array_equal(found.traces, green)


def test_fiji_s_measurements_with_a_row_per_roi_and_slice(save, green):
    values = green.T.ravel()
    table = pd.DataFrame({"Area": np.tile(np.arange(N) % 2 + 40, T), "Mean": values})
    path = save(table.assign(Min=values - 9, Max=values + 9), index=True)
    with pytest.raises(Ambiguous, match=f"take turns among {N} neurons"):
        read_recording(path)
    assert_array_equal(read_recording(path, channels="neurons").traces, green)


def test_trials_of_a_wide_table_are_not_taken_for_neurons_unasked(save, green):
    trials = {"block": np.arange(T) // 20, "step": np.arange(T) % 20}
    assert_offered(save(wide(green, **trials).drop(columns="time (s)")), green)
    assert_array_equal(read_recording(save(wide(green, **trials))).traces, green)


def test_colours_in_an_unfamiliar_layout_are_asked_about(save, green, red):
    table = long(green, ("Obj", "Feld", "MEAN_RED"), MEAN_GREEN=red.ravel())
    assert_offered(save(table), green, red)


@pytest.mark.parametrize(
    "kinds",
    [
        ("R{} W1 Avg", "R{} W2 Avg", "R{} R1"),
        ("ROI{}_340", "ROI{}_380", "ROI{}_ratio"),
        ("Ch1 ROI {}", "Ch2 ROI {}"),
        ("#{} (GFP)", "#{} (mCherry)"),
        ("green{}", "red{}"),
        ("Zelle{}_gruen", "Zelle{}_rot"),
        ("Links {} A", "Links {} B"),
        ("Channel1_R{0}_Mean::GFP_R{0}_Mean", "Channel2_R{0}_Mean::Cy3_R{0}_Mean"),
        ("G{}", "R{}"),
        ("n{}.raw", "n{}.ref", "n{}.dff"),
    ],
    ids=lambda kinds: kinds[0],
)
@pytest.mark.parametrize("by_roi", [True, False])
def test_several_columns_per_roi(save, green, red, kinds, by_roi):
    places = sorted(np.ndindex(N, len(kinds)), key=lambda place: place[not by_roi])
    values = np.array([(green, red, green / red)[kind][n] for n, kind in places])
    path = save(wide(values, [kinds[kind].format(n + 1) for n, kind in places]))
    assert_offered(path, green, red)


def test_a_roi_s_position_and_background_need_no_question(save, green, red):
    kinds = {"x": red, "y": red + 1, "mean": green, "bg": red / 9}
    names = [f"{name}_{kind}" for name in WORM for kind in kinds]
    recording = read_recording(save(wide(np.stack([*kinds.values()], 1).reshape(-1, T), names)))
    assert list(recording.names) == WORM
    assert_array_equal(recording.traces, green)
    assert_array_equal(recording.positions, np.stack([red + 1, red], axis=-1))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("rois", [WORM, range(1, N + 1)], ids=["names", "numbers"])
@pytest.mark.parametrize("swapped", [False, True])
def test_a_header_of_two_rows(save, green, red, rois, swapped, suffix):
    columns = pd.MultiIndex.from_product([rois, ["GCaMP", "RFP"]])
    table = pd.DataFrame(np.stack([green, red], 1).reshape(-1, T).T, columns=columns)
    table = (
        table.swaplevel(axis=1).sort_index(axis=1, level=0, sort_remaining=False)
        if swapped
        else table
    )
    recording = next(readings(save(table, suffix, index=True)))
    assert recording.names == tuple(map(str, rois))
    assert_array_equal(recording.traces, green)
    assert_array_equal(recording.reference, red)


@pytest.mark.parametrize("again", ["{}", "{}.{}"], ids=["as they are", "as pandas renames them"])
def test_names_that_recur_for_each_roi(save, green, red, again):
    names = [again.format(kind, n) if n else kind for n in range(N) for kind in ("F340", "F380")]
    table = pd.DataFrame(np.stack([green, red], 1).reshape(-1, T).T, columns=names)
    assert_offered(save(table), green, red)


@pytest.mark.parametrize(
    "names",
    [
        WORM,
        [f"{name}_{side}" for name in ("AVA", "RIM", "AIB") for side in "LR"],
        [f"plane{plane}_cell{cell}" for plane in (1, 2) for cell in (1, 2, 3)],
        [f"{kind}{number}" for kind in ("DA", "VA") for number in (1, 2, 3)],
        [f"Mean({name})" for name in WORM],
        [f"ROI {number} (Average)" for number in range(N)],
        ["n1", "n2", "n3", "n4", "AVAL", "soma"],
        ["n1", "n2", "n3", "n4", "aval", "AVAR?"],
        [f"roi{cell}_plane{plane}" for cell in (1, 2, 3) for plane in (1, 2)],
        [f"{group}_{cell}" for group in ("control", "drug") for cell in (1, 2, 3)],
        ["odor cell 1", "odor cell 2", "a", "b", "c", "d"],
    ],
    ids=lambda names: names[0],
)
@pytest.mark.parametrize("rounding", [0, 2])
def test_neurons_are_read_unasked_however_they_are_named(save, green, names, rounding):
    green = green.round(rounding)
    green[2] = 0  # a dead one
    recording = read_recording(save(wide(green, names)))
    assert list(recording.names) == names
    assert_array_equal(recording.traces, green)


BYSTANDERS = {
    "Stimulus": lambda traces: np.sin(np.arange(T)),
    "Reiz": lambda traces: 5.0 * (np.arange(T) % 20 < 4),
    "Konz": lambda traces: np.arange(T) // 25 * 0.3,
    "Background": lambda traces: traces[0] / 3,
    "ROI bg": lambda traces: traces[0] / 3,
    "Mittel": lambda traces: traces.mean(axis=0).round(2),
    "Summe": lambda traces: traces.sum(axis=0),
    "Fehler": lambda traces: (traces.std(axis=0, ddof=1) / N**0.5).round(3),
    "running speed (cm/s)": lambda traces: traces[1] - traces[2],
}


@pytest.mark.parametrize("name", BYSTANDERS)
@pytest.mark.parametrize("names", [None, WORM], ids=["numbered", "named"])
def test_a_column_that_is_no_neuron_is_left_out_and_named(save, green, name, names):
    recording = read_recording(save(wide(green, names, **{name: BYSTANDERS[name](green)})))
    assert_array_equal(recording.traces, green)
    assert any("left out" in note and repr(name) in note for note in recording.notes)


def test_a_column_unlike_the_rest_in_name_and_values_is_asked_about(save, green):
    path = save(wide(green, Badwärme=np.cos(np.arange(T)) / 50))
    assert [found.n_neurons for found in readings(path)] == [N, N + 1]


@pytest.mark.parametrize(
    "change",
    [
        lambda trace: np.where(trace > np.sort(trace)[-5], trace, 0),
        lambda trace: np.where(trace == trace.max(), trace, 0),
        lambda trace: np.minimum(trace, np.sort(trace)[3]),
        lambda trace: np.where(np.arange(T) == 30, trace, np.nan),
    ],
    ids=["deconvolved", "one event", "saturated", "one sample"],
)
def test_a_quiet_neuron_is_no_stimulus(save, green, change):
    green[0] = change(green[0])
    assert_array_equal(read_recording(save(wide(green, WORM))).traces, green)


DOUBTFUL = {
    "wheel": lambda traces: traces[1, ::-1],
    "ATP": lambda traces: 100.0 * (np.arange(T) > 40),
    "FOV": lambda traces: 2,
    "F0": lambda traces: np.where(np.arange(T) < 2, traces[0], np.nan),
    "": lambda traces: traces[1, ::-1],
}


@pytest.mark.parametrize("name", DOUBTFUL)
@pytest.mark.parametrize("names", [None, WORM], ids=["numbered", "named"])
def test_a_column_that_may_be_no_neuron_is_asked_about(save, green, name, names):
    path = save(wide(green, names).assign(**{name: DOUBTFUL[name](green)}))
    assert [found.n_neurons for found in readings(path)] == [N, N + 1]


@pytest.mark.parametrize(
    "kinds",
    [("{}", "{}_red"), ("{}green", "{}red"), ("{} YFP", "{} CFP"), ("F340...{1}", "F380...{2}")],
)
def test_several_columns_per_named_neuron(save, green, red, kinds):
    names = [kind.format(name, 2 * n, 2 * n + 1) for n, name in enumerate(WORM) for kind in kinds]
    assert_offered(save(wide(np.stack([green, red], 1).reshape(-1, T), names)), green)


def test_two_header_rows_of_numbers_are_no_frames(save, green):
    columns = pd.MultiIndex.from_product([range(2), range(N // 2)])
    path = save(pd.DataFrame(green.T, columns=columns), index=True)
    assert any(np.array_equal(found.traces, green) for found in readings(path))


def test_remarks_in_a_column_or_between_the_rows_are_left_out(save, green):
    path = save(wide(green, Events=["10 uM ATP" if n == 20 else "" for n in range(T)]))
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:9], "3.7,wash", *lines[9:]]))
    assert_array_equal(read_recording(path).traces, green)


def test_an_unlabelled_summary_row_is_no_frame(save, green):
    table = wide(green)
    table.loc[T] = [np.nan, *green.mean(axis=1)]
    with pytest.raises(InputError, match=f"Line {T + 2} has values but no"):
        read_recording(save(table))


def test_a_frame_that_equals_a_header_of_numbers_is_a_frame(save, green):
    green = green.round()
    green[:, 9] = range(N)
    path = save(pd.DataFrame(green.T.astype(int)))
    assert_array_equal(read_recording(path).traces, green)


def test_tables_under_one_another_are_called_that(save, green):
    path = save(wide(green))
    path.write_text("".join(f"Channel {n}\n{path.read_text()}" for n in (1, 2)))
    with pytest.raises(InputError, match="several tables"):
        read_recording(path)


@pytest.mark.parametrize(
    ("describing", "heading"),
    [
        ({"animal": "m1", "cell": WORM, "depth": np.arange(N) % 3 + 0.5}, "{}"),
        ({"plane": np.arange(N) % 2, "roi": WORM}, "frame_{}"),
        ({"ROI": WORM, "x": np.arange(N) % 4 + 0.5}, "{}.5"),
        ({"Zelle": WORM}, "Bild {}"),
        ({"track_id": WORM}, "mean_t{}"),
    ],
)
def test_a_row_per_neuron_after_columns_that_describe_it(save, green, describing, heading):
    frames = pd.DataFrame(green, columns=[heading.format(frame) for frame in range(T)])
    recording = read_recording(save(pd.concat([pd.DataFrame(describing), frames], axis=1)))
    assert list(recording.names) == WORM
    assert_array_equal(recording.traces, green)


@pytest.mark.parametrize("heading", ["V{}", "{}"])
def test_labelled_frames_are_not_taken_for_neurons_unasked(save, green, heading):
    table = pd.DataFrame(green.T, columns=[heading.format(n + 1) for n in range(N)])
    table.insert(0, "name", [f"image{frame}.tif" for frame in range(T)])
    assert_offered(save(table), green)


@pytest.mark.parametrize("names", [("cell", "frame", "F"), ("Zelle", "Bild", "Wert")])
@pytest.mark.parametrize(
    ("third", "ids", "frames"),
    [
        (NEURON // 3, NEURON % 3, FRAME),
        (NEURON // (N - 1), NEURON % (N - 1), FRAME),
        (FRAME // 20, NEURON, FRAME % 20),
        (NEURON, NEURON % 2, FRAME),
    ],
    ids=["planes", "a plane with one cell", "trials", "types of cell"],
)
def test_a_key_of_three_columns(save, green, names, third, ids, frames):
    table = long(green, names, Teil=third).assign(**{names[0]: ids, names[1]: frames})
    assert any(np.array_equal(found.traces, green) for found in readings(save(table)))


def test_an_id_of_two_columns_is_not_written_back(save, green):
    table = long(green, ("cell", "frame", "F"), plane=NEURON // 3).assign(cell=NEURON % 3)
    recording = read_recording(save(table), columns="plane=id,cell=id")
    assert recording.names[-1] == "2 / 1"
    assert recording.tracker_table is None


@pytest.mark.parametrize("is_long", [True, False])
def test_a_row_per_channel_is_refused_by_its_column(save, green, red, is_long):
    tables = [long(each) if is_long else wide(each) for each in (green, red)]
    table = pd.concat([each.assign(channel=n) for n, each in enumerate(tables)])
    with pytest.raises(InputError, match="a row for each 'channel'"):
        read_recording(save(table))


@pytest.mark.parametrize("frame", ["frame", "ImageNumber"])
@pytest.mark.parametrize("track", ["TrackObjects_Label_50", "Spur"])
def test_numbers_given_anew_in_each_frame_are_not_taken_for_tracks(save, green, frame, track):
    anew = np.random.default_rng(0).permuted(NEURON.reshape(N, T), axis=0).ravel()
    path = save(long(green, (track, frame, "mean"), ObjectNumber=anew))
    found = [np.array_equal(each.traces, green) for each in readings(path)]
    assert any(found)
    assert found[0] or track == "Spur"


def test_neurons_without_frames_are_not_read_as_two_columns(save, green):
    table = long(green, ("ROI", "frame", "F"))[FRAME >= NEURON].drop(columns="frame")
    with pytest.raises(InputError, match="seems to list neurons"):
        read_recording(save(table))


def test_the_background_s_rows_are_no_neuron(save, green):
    table = long(green).assign(Zelle=np.array([*WORM[:-1], "Background"])[NEURON])
    assert_array_equal(read_recording(save(table)).traces, green[:-1])


@pytest.mark.parametrize(
    "arrange",
    [
        lambda green: long(green, ("cell", "time", "F")).assign(time=FRAME + NEURON / 10),
        lambda green: long(green).assign(Bild=[f"t{frame}" for frame in FRAME]),
        lambda green: wide(
            np.vstack([green, green / 2]), [f"{k}_{n}" for k in ("F", "Fneu") for n in range(N)]
        ),
    ],
    ids=["own times", "frames as text", "an ignored kind"],
)
def test_stating_the_previewed_roles_changes_nothing(save, green, arrange):
    path = save(arrange(green))
    preview, unasked = preview_table(TableFile(path, {}, False)), read_recording(path)
    stated = read_recording(path, columns=whole_statement(preview.names, preview.roles))
    assert stated.names == unasked.names
    assert_array_equal(stated.traces, green)


STEPS = np.random.default_rng(0).normal(size=(2, N, T)).round(2)
X, Y = STEPS.cumsum(axis=2).reshape(2, -1).round(2)
POSITIONS = {
    "tracks": pd.DataFrame({"ID": NEURON, "t": FRAME, "x": X, "y": Y, "root": NEURON, "dummy": 0}),
    "unknown names": pd.DataFrame({"Spur": NEURON, "Bild": FRAME, "Xpos": X, "Ypos": Y}),
    "steps": pd.DataFrame(
        {"track": NEURON, "frame": FRAME, "x": X, "y": Y, "D2P": np.hypot(*STEPS).ravel()}
    ),
    "centres": pd.DataFrame({"name": WORM, "x": X[::T], "y": Y[::T]}),
    "numbered centres": pd.DataFrame({"X": X[::T], "Y": Y[::T], "Z": np.arange(N)}),
    "two columns each": wide(
        np.stack([X, Y]).reshape(2, N, T).swapaxes(0, 1).reshape(-1, T),
        [f"{name}_{axis}" for name in WORM for axis in "xy"],
    ),
}


@pytest.mark.parametrize("table", POSITIONS.values(), ids=POSITIONS)
def test_positions_without_intensities_are_called_rois(save, table):
    with pytest.raises(InputError, match="holds ROIs"):
        read_recording(save(table))


def test_stated_roles_overrule_the_names_of_a_long_table(save, green, red):
    table = long(green, ("frame", "id", "speed"), mean=red.ravel(), u=X, v=Y)
    roles = {"frame": "id", "id": "frame", "speed": "trace", "mean": "reference"}
    recording = read_recording(save(table), columns=roles | {"u": "x", "#6": "y"})
    assert_array_equal(recording.traces, green)
    assert_array_equal(recording.reference, red)
    assert_array_equal(recording.positions.reshape(-1, 2).T, [Y, X])


def test_stated_roles_in_a_wide_table(save, green, red):
    names = [f"{kind}, {n}" for kind in ("stim", "b=") for n in range(N)]
    table = wide(np.vstack([green, red]), names, other=green[0] + 1)
    path = save(table.rename(columns={"time (s)": "Zeit"}))
    recording = read_recording(path, columns="stim, *=trace, b=, *=reference, Zeit=time")
    assert_array_equal(recording.traces, green)
    assert_array_equal(recording.reference, red)
    assert_allclose(recording.frame_rate, 2)


def test_a_stated_id_beside_many_traces_gives_a_row_per_neuron(save, green):
    table = pd.DataFrame(green).add_prefix("Bild ").assign(Tiefe=3.5, Wer=WORM)
    recording = read_recording(save(table), columns={"Wer": "id", "Bild *": "trace"})
    assert list(recording.names) == WORM
    assert_array_equal(recording.traces, green)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("cell 1", "Write NAME=ROLE"),
        ({"cell 1": "neuron"}, "not a role"),
        (["cell 1"], "a mapping"),
        ("cell 9=trace", "no column 'cell 9'"),
        ("cell *=id", "one of them"),
        ("cell 1=x", "both x and y"),
        ("cell 1=reference", "Give each trace one"),
        ("*=ignore", "All its columns are ignored"),
    ],
)
def test_a_faulty_statement_is_refused_with_the_cause(save, green, columns, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(wide(green)), columns=columns)


@pytest.mark.parametrize("name", POSITIONS)
def test_positions_in_any_layout_serve_as_rois(save, name):
    tracks = read_points(save(POSITIONS[name])).tracks
    rows = slice(None, None, T if "centres" in name else 1)
    assert_array_equal(tracks[:, 0] - tracks[0, 0], NEURON[rows])
    assert_array_equal(tracks[:, [1, -2, -1]].T, [FRAME[rows], Y[rows], X[rows]])


def test_the_command_takes_the_roles(save, green, tmp_path, capsys):
    path = save(long(green, ("frame", "id", "speed")))
    roles = "frame=id,id=frame,speed=trace"
    main(["run", str(path), "--columns", roles, "--out", str(tmp_path / "out")])
    assert f"{N} tracks × {T} frames" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks_are_read_and_given_back(tmp_path, green, correction_of, suffix):
    table, path = long(green), tmp_path / f"a.{suffix}"
    if suffix == "ods":
        table.to_excel(path, index=False)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("Channel 0")
        for (row, place), value in np.ndenumerate(np.vstack([table.columns, table.astype(object)])):
            sheet.write(row, place, value)
        book.save(path)
    recording = read_recording(path.rename(tmp_path / "a.dat"))
    assert_array_equal(recording.traces, green)
    correction = correction_of(recording, (0, 1, 5, 30))
    back = read_recording(write_correction(correction, tmp_path)[-1])
    assert_array_equal(back.traces, correction.corrected)


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_takes_all_memory(save, green):
    book = openpyxl.load_workbook(path := save(wide(green), "xlsx"))
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="16,384"):
        read_recording(path)

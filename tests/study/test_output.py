import pytest

from napari_unshuffle.study.output import assign_folders


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (["a.csv", "b.csv"], ["a", "b"]),
        (["a.csv", "a.npy"], ["a_csv", "a_npy"]),
        (["x/a.csv", "y/A.csv"], ["x_a", "y_A"]),
        (["w1/day/a.csv", "w2/day/a.csv"], ["w1_day_a", "w2_day_a"]),
        (["a.csv", "A.csv"], ["a_2", "A_1"]),
        ([".a.csv", "summary.csv.npy"], ["a", "summary.csv_npy"]),
        (["out/a/a.csv", "b.csv"], ["a_csv", "b"]),
    ],
)
def test_names_are_short_distinct_and_independent_of_the_order(tmp_path, inputs, expected):
    paths = [tmp_path / name for name in inputs]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
    folders = assign_folders(paths, tmp_path / "out")
    assert [folder.name for folder in folders.values()] == expected
    assert assign_folders(paths[::-1], tmp_path / "out") == folders

import numpy as np
import pytest

from napari_unshuffle import InputError, Recording, unshuffle

FLICKER = np.random.default_rng(0).random((3, 800)) < 0.05


def changed_pairs(result):
    return {episode[:2] for episode in result.episodes if episode.status == "applied"}


def test_finds_the_swapped_pairs_with_no_hints(calcium, swap, repaired):
    truth = calcium(30)
    bursts = np.arange(800) % 100 > 85
    observed = swap(truth, (0, 7, FLICKER[0]), (3, 21, bursts), (12, 29, slice(300, 520)))
    result = unshuffle(observed)
    assert changed_pairs(result) == {(0, 7), (3, 21), (12, 29)}
    assert repaired(truth, observed, result.corrected) > 0.97


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_recording_comes_back_bit_for_bit(calcium, seed):
    traces = calcium(30, seed=seed)
    result = unshuffle(traces)
    assert result.corrected.tobytes() == traces.tobytes()
    assert not changed_pairs(result)


def test_the_table_names_the_neurons_and_the_frames(calcium, swap):
    truth = calcium(4) + 200 * np.arange(4)[:, None]
    result = unshuffle(Recording(swap(truth, (1, 3, slice(100, 110))), names=list("ABCD")))
    [row] = result.swaps.to_dict("records")
    assert row.pop("confidence") > 0.99
    assert list(row.values()) == ["B", "D", 100, 109, "applied", "swap"]


def test_a_neuron_keeps_the_name_that_it_has_in_most_frames(calcium, swap):
    truth = calcium(4) + 200 * np.arange(4)[:, None]
    result = unshuffle(swap(truth, (0, 1, slice(200, None))))
    np.testing.assert_array_equal(result.corrected, truth[[1, 0, 2, 3]])


def test_with_positions_only_neighbours_are_tried(calcium, swap):
    observed = swap(calcium(40), (0, 1, FLICKER[0]), (2, 39, FLICKER[1]))
    along_a_line = np.column_stack([np.arange(40), np.zeros(40)])
    assert changed_pairs(unshuffle(observed)) == {(0, 1), (2, 39)}
    assert changed_pairs(unshuffle(observed, positions=along_a_line)) == {(0, 1)}


def test_the_published_method_corrects_the_pairs_found(calcium, swap, repaired):
    truth = calcium(6, 300)
    observed = swap(truth, (1, 4, FLICKER[0, :300]))
    result = unshuffle(observed, method="published")
    assert changed_pairs(result) == {(1, 4)}
    assert repaired(truth, observed, result.corrected) > 0.7


def test_progress_rises_to_one_and_raising_cancels(calcium, swap):
    observed, shares = swap(calcium(), (0, 1, FLICKER[0])), []
    unshuffle(observed, progress=lambda share, message: shares.append(share))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)

    def cancel(share, message):
        if share > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        unshuffle(observed, progress=cancel)


def test_unusable_neurons_are_left_out_with_a_note(calcium, swap):
    observed = swap(calcium(10), (8, 9, FLICKER[0]))
    observed[0], observed[1], observed[2], observed[4, 50] = np.nan, 7.0, observed[3], np.inf
    result = unshuffle(observed)
    assert changed_pairs(result) == {(8, 9)}
    np.testing.assert_array_equal(result.corrected[:8], observed[:8])
    notes = " ".join(result.notes)
    for part in ("value: neuron_0", "constant: neuron_1", "neuron_2, neuron_3", "Infinite"):
        assert part in notes


@pytest.mark.parametrize(
    ("traces", "options", "cause"),
    [
        (np.zeros(100), {}, "2D array"),
        (np.eye(1, 100), {}, "takes two neurons"),
        (np.eye(5, 10), {}, "10 frames"),
        (np.full((5, 100), np.nan), {}, "Fewer than two neurons"),
        (np.ones((5, 100)), {}, "constant"),
        ([["a", "b"]], {}, "real numbers"),
        ([[1, 2], [3]], {}, "different lengths"),
        (np.eye(5, 100), {"frame_rate": 0}, "frames per second"),
        (np.eye(5, 100), {"positions": np.zeros((4, 2))}, "positions have shape"),
        (np.eye(5, 100), {"reference": np.zeros((5, 99))}, "reference values have shape"),
        (np.broadcast_to(1.0, (100_000, 10**7)), {}, "needs about 40,.* GB of memory"),
        (np.eye(5, 100), {"threads": 0}, "every core"),
        (np.eye(5, 100), {"method": "best"}, "sssr or published"),
        (np.eye(5, 100), {"min_confidence": 90}, "from 0 to 1"),
    ],
)
def test_bad_input_names_the_cause(traces, options, cause):
    with pytest.raises(InputError, match=cause):
        unshuffle(traces, **options)

import subprocess
import sys

import numpy as np
import pytest

from napari_unshuffle import Recording, precompile
from napari_unshuffle.progress import silent

TRACES = Recording(np.ones((2, 50)))
MOVING = Recording(np.ones((2, 50)), positions=np.zeros((2, 50, 2)))


@pytest.fixture
def launched(tmp_path, monkeypatch):
    """Each start's stages, and its stand-in. A stand-in lasts until its `stdin` is closed."""
    starts, popen = [], subprocess.Popen

    def launch(command, **options):
        assert command[:3] == [sys.executable, "-m", "napari_unshuffle.precompile"]
        stand_in = [sys.executable, "-S", "-c", "import sys; sys.stdin.read()"]
        starts.append((command[3:], popen(stand_in, **options | {"stdin": subprocess.PIPE})))
        return starts[-1][1]

    monkeypatch.setattr(precompile, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.setattr(precompile.subprocess, "Popen", launch)
    yield starts
    for _, process in starts:
        process.stdin.close()
        process.wait()


@pytest.fixture
def compiler(launched):
    return precompile._Compiler()


def at_work(launched):
    return [stages for stages, process in launched if process.poll() is None]


def test_it_compiles_in_another_process_until_these_sources_are_done(
    compiler, launched, monkeypatch
):
    precompile.mark_as_done()
    compiler.start_in_background()
    compiler.wait_until_compiled(MOVING, silent)
    assert not launched
    monkeypatch.setattr(precompile, "source_digest", lambda _: "after an update")
    compiler.start_in_background()
    compiler.start_in_background()
    assert at_work(launched) == [[]]


def test_a_run_waits_once_for_the_stages_that_it_needs(compiler, launched):
    def waited_for(recording):
        seen = set()

        def let_finish(*_):
            seen.update(map(tuple, at_work(launched)))
            launched[-1][1].stdin.close()

        compiler.wait_until_compiled(recording, let_finish)
        assert at_work(launched) == [[]]  # the background goes on with the rest
        return seen

    compiler.start_in_background()
    assert waited_for(TRACES) == {("search_traces",)}
    assert waited_for(TRACES) == set()
    assert waited_for(MOVING) == {("follow_positions",)}


def test_cancelling_the_wait_leaves_no_process_and_the_next_run_waits_again(compiler, launched):
    def cancel(*_):
        raise KeyboardInterrupt

    compiler.start_in_background()
    for n_started in (3, 5):
        with pytest.raises(KeyboardInterrupt):
            compiler.wait_until_compiled(MOVING, cancel)
        assert len(launched) == n_started and not at_work(launched)

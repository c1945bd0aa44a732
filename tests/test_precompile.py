import subprocess
import sys

import pytest

from napari_unshuffle import precompile


@pytest.fixture
def launched(tmp_path, monkeypatch):
    """The commands that are started. Each is replaced by one that ends at once."""
    commands, popen = [], subprocess.Popen

    def launch(command, **options):
        commands.append(command)
        return popen([sys.executable, "-c", ""], **options)

    monkeypatch.setattr(precompile, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.setattr(precompile.subprocess, "Popen", launch)
    return commands


def test_it_compiles_in_another_process_until_these_sources_are_done(launched, monkeypatch):
    start = precompile.start_in_background.__wrapped__
    start().wait()
    assert launched == [[sys.executable, "-m", "napari_unshuffle.precompile"]]
    precompile.mark_as_done()
    assert start() is None
    monkeypatch.setattr(precompile, "source_digest", lambda _: "after an update")
    assert start().wait() == 0

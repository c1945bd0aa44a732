import numpy as np
import pytest


@pytest.fixture
def recordings(tmp_path, monkeypatch, calcium, swap):
    """Write a tiny synthetic recording with a swap under each name, in the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(*names, first_seed=0):
        for seed, name in enumerate(names, first_seed):
            traces = calcium(3, 150, seed) * np.array([[1], [3], [2]])
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            np.save(tmp_path / name, swap(traces, (0, 1, slice(60, 90))))
        return list(names)

    return write


@pytest.fixture
def tables():
    """The contents of every CSV file under a folder, hidden ones too."""
    return lambda out: {str(p.relative_to(out)): p.read_bytes() for p in out.rglob("*.csv")}

"""Installed outside the checkout, the plugin is discovered and the command corrects a recording."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from napari_unshuffle import read_recording, unshuffle

ROOT = Path(__file__).parents[1]
# The dependencies come from this environment, which also holds the checkout. So the probe says
# where each thing was found.
PROBE = """
import json
import napari_unshuffle
from napari.components import ViewerModel
from npe2 import PluginManager
from napari_unshuffle.simulate.samples import sample_path

manager = PluginManager.instance()
manager.discover()
manifest = manager.get_manifest("napari-unshuffle")
samples = manifest.contributions.sample_data
print(json.dumps({
    "places": [napari_unshuffle.__file__, str(sample_path("movie.tif"))],
    "widgets": len(manifest.contributions.widgets),
    "layers": [len(ViewerModel().open_sample(manifest.name, sample.key)) for sample in samples],
}))
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def need_git():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """A folder with the sdist, and the wheel that was built from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return folder


@pytest.fixture(scope="module", params=["wheel_through_sdist", "git_url"])
def site(request, tmp_path_factory):
    """A folder with the package installed in it."""
    if request.param == "git_url":
        need_git()
        source = f"git+{ROOT.as_uri()}"
    else:
        [source] = request.getfixturevalue("dist").glob("*.whl")
    folder = tmp_path_factory.mktemp("site")
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--no-compile")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", folder, source)
    return folder


def run_installed(site, *command):
    return run(*command, cwd=site.parent, env={**os.environ, "PYTHONPATH": str(site)})


def lend_compiled_kernels(site):
    """Compiling takes minutes. A kernel is loaded only if the installed source is the same."""
    for file in (ROOT / "src").rglob("*.nb[ic]"):
        copy = site / file.relative_to(ROOT / "src")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)


def test_the_installed_plugin_is_discovered_and_its_samples_open(site):
    found = json.loads(run_installed(site, sys.executable, "-c", PROBE).splitlines()[-1])
    assert (site / "napari_unshuffle_data" / "napari.yaml").is_file()
    assert all(Path(place).is_relative_to(site) for place in found["places"])
    assert found["widgets"] >= 1
    assert len(found["layers"]) >= 2 and all(found["layers"])


def test_the_installed_command_corrects_a_recording(site, tmp_path):
    table = site / "napari_unshuffle_data" / "sample_data" / "trackmate_spots.csv"
    recording = read_recording(table)
    unshuffle(recording)  # so that the checkout has the kernels
    lend_compiled_kernels(site)
    command = shutil.which("unshuffle", path=site / "bin")
    run_installed(site, command, "run", table, "--out", tmp_path)

    found, truth = (
        pd.read_csv(path, index_col="frame").to_numpy().T
        for path in (tmp_path / "assignment.csv", table.with_name("true_assignment.csv"))
    )
    misplaced = truth != np.arange(len(truth))[:, None]
    assert np.sum(found != truth) < 0.1 * misplaced.sum()
    cleaned = read_recording(tmp_path / "cleaned.csv").traces
    np.testing.assert_array_equal(cleaned, np.take_along_axis(recording.traces, found, axis=0))
    assert (tmp_path / "report.html").is_file()


def test_the_sdist_holds_the_project_and_nothing_else(dist):
    need_git()
    with tarfile.open(*dist.glob("*.tar.gz")) as archive:
        shipped = {name.split("/", 1)[1] for name in archive.getnames()}

    def files(*which):
        listed = run("git", "ls-files", "-z", *which, cwd=ROOT).split("\0")
        return {name for name in listed if (ROOT / name).is_file()}

    tracked = {name for name in files() if not name.startswith(".ci/")}
    # New source that is not yet committed is no junk.
    new = files("--others", "--exclude-standard", "*.py", "docs")
    assert shipped - new == tracked | {"PKG-INFO"}


def test_the_samples_stay_small():
    assert sum(path.stat().st_size for path in (ROOT / "sample_data").iterdir()) <= 5_000_000

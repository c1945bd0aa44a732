"""Installed outside the checkout, the plugin is discovered and its samples open."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# The dependencies come from this environment, which also holds the checkout. So the probe says
# where each thing was found.
PROBE = """
import json
from importlib.metadata import distribution
import napari_unshuffle
from napari.components import ViewerModel
from npe2 import PluginManager
from napari_unshuffle.simulate.samples import sample_path

manager = PluginManager.instance()
manager.discover()
manifest = manager.get_manifest("napari-unshuffle")
samples = manifest.contributions.sample_data
[command] = distribution("napari-unshuffle").entry_points.select(name="unshuffle")
print(json.dumps({
    "places": [napari_unshuffle.__file__, str(sample_path("movie.tif"))],
    "widgets": len(manifest.contributions.widgets),
    "layers": [len(ViewerModel().open_sample(manifest.name, sample.key)) for sample in samples],
    "command": callable(command.load()),
}))
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel_through_sdist(folder):
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    [wheel] = folder.glob("*.whl")
    return wheel


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel_through_sdist, git_url])
def test_installed_plugin_is_discovered_and_its_samples_open(source, tmp_path):
    site = tmp_path / "site"
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
    python("-m", "pip", "install", *offline, "--target", site, source(tmp_path))
    output = python("-c", PROBE, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    found = json.loads(output.splitlines()[-1])
    assert (site / "napari_unshuffle_data" / "napari.yaml").is_file()
    assert all(Path(place).is_relative_to(site) for place in found["places"])
    assert found["widgets"] >= 1
    assert len(found["layers"]) >= 2 and all(found["layers"])
    assert found["command"]


def test_the_samples_stay_small():
    assert sum(path.stat().st_size for path in (ROOT / "sample_data").iterdir()) <= 5_000_000

"""Compiled kernels are kept between runs, wherever the package is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_unshuffle

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs read-only folders")

EVERY_KERNEL = "from napari_unshuffle import sssr, sssr_published, unshuffle"
PROBE = """
from napari_unshuffle.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def probe(tmp_path):
    """Run the probe in a read-only copy of the package, with the given home folder."""
    site, command = tmp_path / "site", [sys.executable, "-B", "-m"]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root writes everywhere, unless setpriv takes that right away")
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]
    package = Path(napari_unshuffle.__file__).parent
    shutil.copytree(package, site / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    (site / "probe.py").write_text(PROBE)
    (site / "probe_all.py").write_text(EVERY_KERNEL + PROBE)
    folders = [site, *filter(Path.is_dir, site.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)

    def run(home, module="probe"):
        unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        environment = {name: value for name, value in os.environ.items() if name not in unset}
        done = subprocess.run(
            [*command, module],
            cwd=site,
            env=environment | {"HOME": str(home)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert not list(site.rglob("__pycache__"))
        return done

    yield run
    for folder in folders:
        folder.chmod(0o755)


def test_a_read_only_install_caches_in_the_home_folder(probe, tmp_path):
    home = tmp_path / "home"
    assert [probe(home).stdout for _ in range(2)] == ["42 compiled\n", "42 cached\n"]
    assert list(home.rglob("probe.double*.nbi"))


def test_with_nowhere_to_write_the_kernels_still_run(probe, tmp_path):
    done = probe(home=tmp_path / "site", module="probe_all")
    assert done.stdout == "42 compiled\n"
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1


def test_a_change_to_what_a_kernel_imports_compiles_it_anew(tmp_path):
    package = tmp_path / "napari_unshuffle"
    (package / "part").mkdir(parents=True)
    shutil.copy(Path(napari_unshuffle.__file__).with_name("compiled.py"), package)
    (package / "__init__.py").touch()
    (package / "part" / "middle.py").write_text(
        "from napari_unshuffle.far import (\n    FACTOR,\n)"
    )
    imports = "from napari_unshuffle.part import middle as near"
    (tmp_path / "probe.py").write_text(imports + PROBE.replace("2 * x", "near.FACTOR * x"))

    def run(factor):
        (package / "far.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", "-m", "probe"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert [run(2), run(2)] == ["42 compiled", "42 cached"]

    # As if a process had been ended after it wrote the index, and before it wrote the code.
    [code] = tmp_path.rglob("probe.double*.nbc")
    stale = code.read_bytes()
    assert run(3) == "63 compiled"
    code.write_bytes(stale)
    assert run(3) == "63 compiled"

"""Imports go one way, and the library works without a viewer."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "napari_unshuffle"
# A part may import itself and those on earlier lines.
LEVELS = [
    {"errors", "progress", "compiled", "lazy_imports", "colours"},
    {"free_memory", "simd"},
    {"compact", "line_fit"},
    {"recording", "units"},
    {"placement"},
    {"neuron_table"},
    {"correction"},
    {"neuron"},
    {"solver"},
    {"tissue"},
    {"search"},
    {"io", "simulate"},
    {"movies"},
    {"validation", "review", "precompile"},
    {"report", "study"},
    {"__init__"},
    {"layers"},
    {"gui"},
    {"cli"},
]
LEVEL = {part: level for level, parts in enumerate(LEVELS) for part in parts}
QT_BINDINGS = {"PyQt5", "PyQt6", "PySide2", "PySide6"}
QT = {"qtpy", "superqt", "magicgui", "pyqtgraph"}


def imports_of(part):
    """Yield the file and the dotted path of everything that a part of the package imports."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path, [*node.module.split("."), alias.name]) for alias in node.names)


def test_every_part_has_a_level():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(LEVEL)


@pytest.mark.parametrize("part", sorted(LEVEL))
def test_imports_point_one_way(part):
    for path, (top, *rest) in imports_of(part):
        if top == "napari_unshuffle":
            target = rest[0] if rest and rest[0] in LEVEL else "__init__"
            assert target == part or LEVEL[target] < LEVEL[part], f"{path} imports {target}"


@pytest.mark.parametrize("part", sorted(LEVEL))
def test_napari_and_qt_stay_in_their_folders(part):
    allowed = {"gui": QT | {"napari"}, "layers": {"napari"}}.get(part, set())
    used = {top for _, (top, *_) in imports_of(part)}
    assert used & (QT_BINDINGS | QT | {"napari"}) <= allowed


def test_the_package_and_the_command_load_neither_napari_nor_qt():
    code = (
        "import sys; from napari_unshuffle import *; "
        "from napari_unshuffle.cli import demo, main, run; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "napari_unshuffle" in loaded
    assert not loaded & (QT_BINDINGS | QT | {"napari"})


def test_a_run_on_a_table_loads_no_library_that_it_does_not_need(tmp_path):
    code = "import sys; from napari_unshuffle.cli.main import main; main(); print(*sys.modules)"
    arguments = "run", PACKAGE.parents[1] / "sample_data" / "traces.csv", "--out", tmp_path
    loaded = subprocess.check_output([sys.executable, "-c", code, *arguments], errors="replace")
    assert "svg" in (tmp_path / "report.html").read_text("utf-8")
    parts = ("cluster", "io", "ndimage", "optimize", "signal", "spatial", "stats")
    needless = {"dask", "h5py", "matplotlib", "openpyxl", "pynwb", "tifffile"}
    assert not set(loaded.split()) & (needless | {f"scipy.{part}" for part in parts})

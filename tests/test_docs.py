"""The code and the commands in the manual run. Its links are checked when the site is built."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import napari_unshuffle
from napari_unshuffle.cli.main import main

ROOT = Path(__file__).parents[1]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
RUNNABLE = [ROOT / "README.md", *TUTORIALS, ROOT / "docs/command.md", ROOT / "docs/review.md"]
RUN_ELSEWHERE = {
    "python3 scripts/run_tests.py",  # runs these tests
    "python3 scripts/build_site.py",  # .ci/run builds the site
    "python3 scripts/build_site.py serve",
    "python3 scripts/demo.py",  # below
    'python -m pip install ".[qt]"',  # test_packaging.py
}


def name_of(page):
    return page.stem


@pytest.fixture
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_what_a_page_shows_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("napari_unshuffle.cli.demo._has_display", lambda: False)
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    assert blocks
    names = {}
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            if line.split("#")[0].strip() not in RUN_ELSEWHERE:
                program, *arguments = shlex.split(line, comments=True)
                assert program == "unshuffle" and main(arguments) == 0, line


@pytest.mark.skipif(
    sys.platform != "linux" or Path(sys.prefix) != ROOT / ".venv",
    reason="it would open a window, or make an environment",
)
@pytest.mark.usefixtures("no_display")
def test_the_demo_script_corrects_the_sample(tmp_path):
    command, environment = [sys.executable, "scripts/demo.py"], os.environ | {"TMPDIR": tmp_path}
    output = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    [result] = tmp_path.glob("*/corrected.csv")
    assert str(result.parent) in output


@pytest.mark.parametrize("name", napari_unshuffle.__all__)
def test_the_reference_has_each_public_name_with_its_arguments(name):
    text, thing = (ROOT / "docs/api.md").read_text("utf-8"), getattr(napari_unshuffle, name)
    shown = re.search(rf"`{name}(\(.*?\))?`", text)
    assert shown
    if inspect.isfunction(thing):
        calls = re.search(rf"`{name}\((.*?)\)`", text)[1]
        arguments = list(inspect.signature(thing).parameters)
        assert re.findall(r"\w+", calls) == arguments
        described = re.search(r"^Parameters\n-+\n(.*?)\n\n", inspect.getdoc(thing), re.M | re.S)[1]
        assert re.findall(r"^\w+", described, re.M) == arguments

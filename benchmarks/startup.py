"""Time the first minute: opening napari, compiling, and a short run of the command.

    python benchmarks/startup.py [opening] [command] [stutter] [compiling] [--against CHECKOUT]

Needs a display; on a server, put `xvfb-run -a` in front. Each start is a new process. `opening`
uses a mirror of this environment, made of links, which has or lacks the plugin's registration.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import sysconfig
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
THIS, LIBRARIES = "this checkout", "importing numpy, pandas and numba"
OPEN_NAPARI = """
import json, site, sys
site.addsitedir(sys.argv[1])
import napari, npe2
from qtpy.QtWidgets import QApplication

viewer = napari.Viewer()
QApplication.processEvents()
print(json.dumps({
    "is_found": "napari-unshuffle" in npe2.PluginManager.instance(),
    "modules": [name for name in sys.modules if name.startswith("napari_unshuffle")],
}))
viewer.close()
"""
CORRECT_SAMPLE = """
import json, time
from napari_unshuffle import read_recording, unshuffle
from napari_unshuffle.simulate.samples import sample_path

reports = []
recording = read_recording(sample_path("traces.csv"))
unshuffle(recording, progress=lambda _, message: reports.append((time.perf_counter(), message)))
spans = [(end - start, message) for (start, message), (end, _) in zip(reports, reports[1:])]
print(json.dumps({
    "longest_gap": max(spans)[0],
    "told": sum(span for span, message in spans if "compil" in message.lower())
    / sum(span for span, _ in spans),
}))
"""
IMPORT_LIBRARIES = "import numpy, pandas, numba; print(0)"
RUN_COMMAND = "from {0} import {1}; assert {1}() == 0; print(0)"
TIME_WORK = """
import sys, time, timeit
from napari_unshuffle import read_recording, unshuffle

recording = read_recording(sys.argv[1])
print([
    min(timeit.repeat(lambda: unshuffle(recording), timer=clock, number=1, repeat=4))
    for clock in (time.perf_counter, time.process_time)
])
"""
MARK_AS_COMPILED = "from napari_unshuffle.precompile import mark_as_done; mark_as_done(); print(0)"
PLAY_BESIDE_WIDGET = """
import json, time
import napari, numpy as np, psutil
from qtpy.QtCore import QEventLoop, QTimer

def play(seconds):
    '''Step through the movie as fast as napari can, and return the gaps between the steps.'''
    times, timer, loop = [time.perf_counter()], QTimer(), QEventLoop()

    def step():
        times.append(time.perf_counter())
        viewer.dims.set_current_step(0, len(times) % 50)

    timer.timeout.connect(step)
    timer.start(10)
    QTimer.singleShot(1000 * seconds, loop.quit)
    loop.exec()
    timer.stop()
    return np.diff(times)

viewer = napari.Viewer()
viewer.add_image(np.random.default_rng(0).random((50, 256, 256)))
play(1)
start = time.perf_counter()
viewer.window.add_plugin_dock_widget("napari-unshuffle")
opening = time.perf_counter() - start
gaps = play(15)
children = psutil.Process().children()
compilers = [each for each in children if "napari_unshuffle.precompile" in each.cmdline()]
print(json.dumps({
    "compiled_for": [each.cpu_times().user for each in compilers],
    "Opening the widget": opening,
    "The median gap in napari's event loop": np.median(gaps),
    "Its 99th percentile": np.percentile(gaps, 99),
    "The longest": gaps.max(),
}))
viewer.close()
"""


def timed(*arguments, **environment):
    """Run Python, and return its seconds on the clock and on the processor, and its answer."""
    before, start = processor_time(), time.perf_counter()
    output = subprocess.check_output([sys.executable, *arguments], env=os.environ | environment)
    seconds = time.perf_counter() - start, processor_time() - before
    return seconds, json.loads(output.splitlines()[-1])


def processor_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def mirror(folder, has_plugin):
    folder.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if has_plugin or "napari_unshuffle" not in entry.name:
            (folder / entry.name).symlink_to(entry)
    return folder


def compare_opening(scratch, repeats):
    sites = {has: mirror(scratch / f"site-{has}", has) for has in (True, False)}
    times, modules = {True: [], False: []}, set()
    for repeat in range(repeats):
        # Taking turns to go first, so that a drift in the machine's load favours neither.
        for has in (True, False)[:: (-1) ** repeat]:
            seconds, answer = timed("-S", "-c", OPEN_NAPARI, sites[has], NAPARI_CONFIG="")
            assert answer["is_found"] == has, "the mirror does not decide what napari finds"
            times[has].append(seconds)
            modules.update(answer["modules"])
    for column, kind in enumerate(("clock", "processor")):
        with_plugin, without = (np.array(times[has])[:, column] for has in (True, False))
        print(
            f"Opening napari, {kind} time, medians: {np.median(with_plugin):.2f} s with the plugin,"
            f" {np.median(without):.2f} s without. {ratio_text(with_plugin, without)}"
        )
    print("The plugin's modules that napari loaded:", ", ".join(sorted(modules)) or "none")


def compare_compiling(scratch):
    cache = str(scratch / "kernels")
    (first, answer), (second, _) = (
        timed("-c", CORRECT_SAMPLE, NUMBA_CACHE_DIR=cache) for _ in range(2)
    )
    for column, kind in enumerate(("clock", "processor")):
        print(
            f"Correcting the synthetic sample in a new process, {kind} time: {first[column]:.1f} s"
            f" at first, then {second[column]:.1f} s. Ratio {first[column] / second[column]:.1f}"
        )
    print(
        f"The first run's message mentioned compiling for {answer['told']:.0%} of the time."
        f" The longest wait between two progress reports was {answer['longest_gap']:.2f} s."
    )


def compare_command(scratch, repeats, other):
    table, out = ROOT / "sample_data" / "traces.csv", scratch / "out"
    starts = {LIBRARIES: (["-c", IMPORT_LIBRARIES], {})}
    work = {LIBRARIES: 0}
    for name, checkout in ({THIS: ROOT} | ({str(other): other} if other else {})).items():
        project = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]
        code = RUN_COMMAND.format(*project["scripts"]["unshuffle"].split(":"))
        path = {"PYTHONPATH": str(checkout / "src")}
        starts[name] = (
            ["-c", code, "run", table, "--out", out / str(len(work)), "--overwrite"],
            path,
        )
        work[name] = timed("-c", TIME_WORK, table, **path)[1]
    times = {name: [] for name in starts}
    for repeat in range(1 + repeats):  # the first fills the caches
        for name in list(starts)[:: (-1) ** repeat]:
            arguments, environment = starts[name]
            times[name].append(timed(*arguments, **environment)[0])
    overheads = {name: np.array(times[name][1:]) - work[name] for name in starts}
    for column, kind in enumerate(("clock", "processor")):
        ours = overheads[THIS][:, column]
        print(
            f"A warm `unshuffle run` on 20 × 600, {kind} time, medians: {np.median(ours):.2f} s"
            f" beyond {work[THIS][column]:.2f} s of search"
        )
        for name in [name for name in starts if name != THIS]:
            theirs = overheads[name][:, column]
            print(f"  Against {np.median(theirs):.2f} s of {name}: {ratio_text(ours, theirs)}")


def compare_stutter(scratch, repeats):
    timed("-c", "import napari_unshuffle.gui.widget; print(0)")  # fills the cache of bytecode
    figures, compiled_for = {True: [], False: []}, []
    for repeat in range(repeats):
        for is_cold in (True, False)[:: (-1) ** repeat]:
            cache = str(scratch / f"cache-{repeat}-{is_cold}")
            environment = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, "NAPARI_CONFIG": ""}
            if not is_cold:
                timed("-c", MARK_AS_COMPILED, **environment)
            _, answer = timed("-c", PLAY_BESIDE_WIDGET, **environment)
            seconds = answer.pop("compiled_for")
            assert len(seconds) == is_cold, "the cache does not decide what compiles"
            compiled_for += seconds
            figures[is_cold].append(answer)
    for name in answer:
        cold, warm = (np.array([each[name] for each in figures[key]]) for key in (True, False))
        print(
            f"{name}, medians: {1000 * np.median(cold):.0f} ms while compiling,"
            f" {1000 * np.median(warm):.0f} ms without. {ratio_text(cold, warm)}"
        )
    print(f"In 15 s of playing, compiling had {np.median(compiled_for):.1f} s of a processor.")


def ratio_text(ours, theirs):
    pairs = ours / theirs
    spread = f"{pairs.min():.2f} to {pairs.max():.2f} in {len(pairs)} pairs"
    return f"Ratio {np.median(pairs):.2f} ({spread})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--repeats", type=int, default=9, help="pairs of starts")
    parser.add_argument("--against", type=Path, help="another checkout, for the command")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        # As for a user, whose Python keeps its bytecode.
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = str(scratch / "bytecode")
        parts = {
            "opening": partial(compare_opening, scratch, options.repeats),
            "command": partial(compare_command, scratch, options.repeats, options.against),
            "stutter": partial(compare_stutter, scratch, options.repeats),
            "compiling": partial(compare_compiling, scratch),
        }
        if unknown := set(options.parts) - set(parts):
            parser.error(f"choose from {', '.join(parts)}, not {', '.join(unknown)}")
        for name in options.parts or parts:
            parts[name]()


if __name__ == "__main__":
    main()

"""Open napari with and without the plugin installed, and run with and without compiled kernels.

    python benchmarks/startup.py [--repeats N] [--no-compile]

Needs a display; on a server, put `xvfb-run -a` in front. Each start is a new process in a mirror
of this environment, made of links, which either has or lacks the plugin's registration.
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
from pathlib import Path

import numpy as np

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
        pairs = with_plugin / without
        print(
            f"Opening napari, {kind} time, medians: {np.median(with_plugin):.2f} s with the plugin,"
            f" {np.median(without):.2f} s without. Ratio {np.median(pairs):.2f}"
            f" ({pairs.min():.2f} to {pairs.max():.2f} in {repeats} pairs)"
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=9, help="pairs of starts of napari")
    parser.add_argument("--no-compile", action="store_true", help="only open napari")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare_opening(Path(scratch), options.repeats)
        if not options.no_compile:
            compare_compiling(Path(scratch))


if __name__ == "__main__":
    main()

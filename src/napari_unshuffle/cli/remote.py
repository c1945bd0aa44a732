"""`unshuffle run --scheduler` with one input: the same folder, made by a worker."""

from functools import partial
from pathlib import Path
from typing import Any

from napari_unshuffle.cli.failures import explain
from napari_unshuffle.cli.inputs import Source, anchor
from napari_unshuffle.cli.report import Console
from napari_unshuffle.cli.run import Settings, run
from napari_unshuffle.errors import InputError
from napari_unshuffle.review.summary import counted
from napari_unshuffle.study.cluster import Cluster, connect


def run_remotely(
    source: Source, out: Path, settings: Settings, overwrite: bool, scheduler: str
) -> None:
    out = anchor(out)
    shared = next(path for path in (out, *out.parents) if path.exists())
    task = partial(_transcript, source.anchored(), out, settings, overwrite)
    with connect(scheduler) as cluster:
        announce(cluster)
        [(_, result)] = cluster.run([task], shared)
    if isinstance(result, Exception):
        raise InputError(explain(result))
    print(result)


def announce(cluster: Cluster[Any]) -> None:
    n_workers = cluster.n_workers
    waiting = "" if n_workers else " Waiting for one; Ctrl-C stops."
    print(f"The cluster has {counted(n_workers, 'worker')}.{waiting}", flush=True)


def _transcript(source: Source, out: Path, settings: Settings, overwrite: bool) -> str:
    lines: list[str] = []
    run(source, out, settings, Console(lines.append, has_bar=False), overwrite=overwrite, threads=1)
    return "\n".join(lines)

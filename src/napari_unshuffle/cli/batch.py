"""`unshuffle run` with many inputs, or on a cluster."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_unshuffle.cli.inputs import Source, anchor, check_flags
from napari_unshuffle.cli.run import Settings, run
from napari_unshuffle.cli.terminal import Console, explain
from napari_unshuffle.errors import InputError
from napari_unshuffle.review.summary import counted
from napari_unshuffle.study.cluster import Cluster, connect
from napari_unshuffle.study.job import Job, Made, Outcome
from napari_unshuffle.study.output import SUMMARY_FILE, assign_folders, check_summary, write_summary
from napari_unshuffle.study.record import SWAPS_ONLY, findings_of


def run_study(
    sources: Sequence[Source], out: Path, settings: Settings, overwrite: bool, scheduler: str | None
) -> None:
    """Do every input that can be done, then raise if any could not."""
    check_flags(sources[0])
    sources, out = [source.anchored() for source in sources], anchor(out).resolve()
    inputs = [path for source in sources for path in source.given]
    check_summary(out, inputs, overwrite)
    folders = assign_folders([source.path for source in sources], out)
    real = [Path(os.path.realpath(path)) for path in inputs]
    jobs = []
    for source, folder in zip(sources, folders.values(), strict=True):
        protected = [path for path in real if path.is_relative_to(folder)]
        jobs.append(Job(source.given, folder, _recorded(source, settings), overwrite, protected))

    outcomes: dict[Path, Outcome] = {}
    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(connect(scheduler))
        write_summary(out, jobs, outcomes)
        stack.callback(write_summary, out, jobs, outcomes)
        for job, outcome in _outcomes(jobs, sources, settings, cluster):
            outcomes[job.folder] = outcome
            job.remove_drafts()
            _show(f"[{len(outcomes)}/{len(jobs)}]", job, outcome)
            if not outcome.is_reused:
                # A table that is open in a spreadsheet must not stop the study.
                with suppress(InputError):
                    write_summary(out, jobs, outcomes)

    n_failed = sum(outcome.findings is None for outcome in outcomes.values())
    print(f"Finished {len(jobs) - n_failed} of {len(jobs)} inputs. See {out / SUMMARY_FILE}")
    if n_failed:
        raise InputError(
            f"{counted(n_failed, 'input')} failed; {SUMMARY_FILE} says why. "
            "Running the command again skips the finished ones."
        )


def run_remotely(
    source: Source, out: Path, settings: Settings, overwrite: bool, scheduler: str
) -> None:
    """One input: the same folder as without a cluster, made by a worker."""
    out = anchor(out)
    shared = next(path for path in (out, *out.parents) if path.exists())
    task = partial(_transcript, source.anchored(), out, settings, overwrite)
    with connect(scheduler) as cluster:
        _announce(cluster)
        [(_, result)] = cluster.run([task], shared)
    if isinstance(result, Exception):
        raise InputError(explain(result))
    print(result)


def _recorded(source: Source, settings: Settings) -> dict[str, Any]:
    """All that the results depend on, apart from the files."""
    return {
        **settings._asdict(),
        **source.choices,
        "formats": sorted(set(settings.formats)),
        "rois": source.rois and str(source.rois),
        "background": source.background,
        "frame_rate": source.frame_rate,
        "version": version("napari-unshuffle"),
    }


def _outcomes(
    jobs: Sequence[Job],
    sources: Sequence[Source],
    settings: Settings,
    cluster: Cluster[Outcome] | None,
) -> Iterator[tuple[Job, Outcome]]:
    is_local = cluster is None
    tasks = [
        partial(_attempt, job, source, settings, is_local)
        for job, source in zip(jobs, sources, strict=True)
    ]
    if cluster is None:
        yield from ((job, task()) for job, task in zip(jobs, tasks, strict=True))
        return
    _announce(cluster)
    for index, result in cluster.run(tasks, shared=jobs[0].folder.with_name(SUMMARY_FILE)):
        yield jobs[index], result if isinstance(result, Outcome) else Outcome(None, explain(result))


def _attempt(job: Job, source: Source, settings: Settings, is_local: bool) -> Outcome:
    try:
        return job.complete(partial(_make, source, settings, is_local))
    except Exception as error:  # whatever is wrong with one input, the others are still done
        return Outcome(failure=explain(error))


def _make(source: Source, settings: Settings, is_local: bool, folder: Path) -> Made:
    console = Console(say=lambda text: None, has_bar=is_local)
    # A cluster already runs a task on each of its cores.
    correction, paths = run(source, folder, settings, console, threads=None if is_local else 1)
    return Made(findings_of(correction), correction.recording.sources, paths)


def _show(place: str, job: Job, outcome: Outcome) -> None:
    if (found := outcome.findings) is None:
        print(f"{place} {job.given[0]} failed. {outcome.failure}", file=sys.stderr, flush=True)
    elif outcome.is_reused:
        warning = f" {SWAPS_ONLY}" if found.is_swaps_only else ""
        print(f"{place} {job.folder.name}: already finished.{warning}", flush=True)
    else:
        title = f"{place} {job.folder.name}: {found.description}"
        print(title, *found.notes, sep="\n  ", flush=True)


def _announce(cluster: Cluster[Any]) -> None:
    n_workers = cluster.n_workers
    waiting = "" if n_workers else " Waiting for one; Ctrl-C stops."
    print(f"The cluster has {counted(n_workers, 'worker')}.{waiting}", flush=True)


def _transcript(source: Source, out: Path, settings: Settings, overwrite: bool) -> str:
    lines: list[str] = []
    run(source, out, settings, Console(lines.append, has_bar=False), overwrite=overwrite, threads=1)
    return "\n".join(lines)

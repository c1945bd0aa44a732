"""Run the command, and turn failures into a message and an exit status.

Each subcommand imports what it needs, so that --help is quick and Ctrl-C is caught while the
libraries load.
"""

import gc
import io
import sys
from collections.abc import Sequence
from typing import Any

from napari_unshuffle.cli.arguments import build_parser
from napari_unshuffle.cli.terminal import Console, explain
from napari_unshuffle.errors import InputError

FAILED = 1  # argparse uses 2 for a wrong command line
INTERRUPTED = 130  # what shells report for Ctrl-C
_OBJECTS_PER_COLLECTION = 50_000  # Python's own 700 suits scripts that load less


def console() -> int:
    """`main` as a process of its own. The libraries' objects live as long as it does.

    Looking for garbage among them, as they load and at the end, took a fifth of a short run.
    """
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        return main()
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that cannot show a neuron's name must not fail a finished run.
        sys.stdout.reconfigure(errors="replace")
    options = vars(build_parser().parse_args(argv))
    try:
        subcommand = {"run": _run, "validate": _validate, "demo": _demo}[options.pop("command")]
        subcommand(options)
    except (InputError, MemoryError) as error:
        print(f"unshuffle: {explain(error)}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("unshuffle: Interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0


def _run(options: dict[str, Any]) -> None:
    from napari_unshuffle.cli.batch import run_remotely, run_study
    from napari_unshuffle.cli.inputs import take_sources
    from napari_unshuffle.cli.run import Settings, run

    sources = take_sources(options)
    out, overwrite, scheduler = map(options.pop, ("out", "overwrite", "scheduler"))
    settings = Settings(**options)
    if len(sources) > 1:
        run_study(sources, out, settings, overwrite, scheduler)
    elif scheduler:
        run_remotely(sources[0], out, settings, overwrite, scheduler)
    else:
        run(sources[0], out, settings, Console(), overwrite=overwrite)


def _validate(options: dict[str, Any]) -> None:
    from napari_unshuffle.cli.inputs import load, take_sources
    from napari_unshuffle.validation import validate

    source, *others = take_sources(options)
    if others:
        raise InputError(f"validate takes one input, not {1 + len(others)}. Name one.")
    console = Console()
    recording, _ = load(source, console)
    with console.progress_bar() as progress:
        summary = validate(recording, **options, progress=progress).summary
    # The recording's own notes were shown when it was read.
    shown = {f"Note: {note}" for note in recording.notes}
    print(*(line for line in summary.splitlines() if line not in shown), sep="\n")


def _demo(options: dict[str, Any]) -> None:
    from napari_unshuffle.cli.demo import demo

    demo()

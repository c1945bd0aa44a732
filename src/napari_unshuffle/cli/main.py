"""Run the command, and turn failures into a message and an exit status."""

import gc
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_unshuffle.cli.arguments import build_parser
from napari_unshuffle.cli.failures import explain
from napari_unshuffle.cli.inputs import Source, take_sources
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
        # Imported late, so that --help is quick and Ctrl-C is caught while the libraries load.
        command = options.pop("command")
        if command == "run":
            _run(take_sources(options), **options)
        elif command == "validate":
            from napari_unshuffle.cli.validate import validate_source

            source, *others = take_sources(options)
            if others:
                raise InputError(f"validate takes one input, not {1 + len(others)}. Name one.")
            validate_source(source, **options)
        else:
            from napari_unshuffle.cli.demo import demo

            demo()
    except (InputError, MemoryError) as error:
        print(f"unshuffle: {explain(error)}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("unshuffle: Interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0


def _run(
    sources: Sequence[Source], out: Path, overwrite: bool, scheduler: str | None, **options: Any
) -> None:
    from napari_unshuffle.cli.remote import run_remotely
    from napari_unshuffle.cli.report import Console
    from napari_unshuffle.cli.run import Settings, run
    from napari_unshuffle.cli.study import run_study

    settings = Settings(**options)
    if len(sources) > 1:
        run_study(sources, out, settings, overwrite, scheduler)
    elif scheduler:
        run_remotely(sources[0], out, settings, overwrite, scheduler)
    else:
        run(sources[0], out, settings, Console(), overwrite=overwrite)

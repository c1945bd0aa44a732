"""Run the command, and turn failures into a message and an exit status."""

import io
import re
import sys
from collections.abc import Sequence

from napari_unshuffle.cli.arguments import build_parser, flag, take_source
from napari_unshuffle.errors import Ambiguous, InputError

FAILED = 1  # argparse uses 2 for a wrong command line
INTERRUPTED = 130  # what shells report for Ctrl-C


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
            from napari_unshuffle.cli.run import run

            run(take_source(options), **options)
        elif command == "validate":
            from napari_unshuffle.cli.validate import validate_source

            validate_source(take_source(options), **options)
        else:
            from napari_unshuffle.cli.demo import demo

            demo()
    except Ambiguous as error:
        print(f"unshuffle: {error.question} Run it again with one of:", file=sys.stderr)
        for candidate in error.candidates:
            # Double quotes, since they work in every shell.
            answer = candidate if re.fullmatch(r"[\w./-]+", candidate) else f'"{candidate}"'
            print(f"  {flag(error.option)} {answer}", file=sys.stderr)
        return FAILED
    except InputError as error:
        print(f"unshuffle: {error}", file=sys.stderr)
        return FAILED
    except MemoryError:
        print("unshuffle: Out of memory. Run on a part of the recording.", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("unshuffle: Interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0

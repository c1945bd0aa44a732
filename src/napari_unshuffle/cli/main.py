"""Parse the command line, and turn failures into a message and an exit status."""

import io
import math
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from napari_unshuffle.errors import InputError

FAILED = 1  # argparse uses 2 for a wrong command line
INTERRUPTED = 130  # what shells report for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that cannot show a neuron's name must not fail a finished run.
        sys.stdout.reconfigure(errors="replace")
    options = vars(_parser().parse_args(argv))
    try:
        # Imported late, so that --help is quick and Ctrl-C is caught while the libraries load.
        if options.pop("command") == "run":
            from napari_unshuffle.cli.run import run

            run(**options)
        else:
            from napari_unshuffle.cli.demo import demo

            demo()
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


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="unshuffle",
        description="Find and undo identity swaps between tracked neurons in calcium imaging.",
    )
    parser.add_argument("--version", action="version", version=version("napari-unshuffle"))
    commands = parser.add_subparsers(dest="command", required=True)

    summary = "correct the traces in a file"
    runner = commands.add_parser("run", help=summary, description=summary, allow_abbrev=False)
    runner.add_argument(
        "path",
        metavar="INPUT",
        type=Path,
        help="a CSV or TSV file with a column per neuron, or NPY or NPZ of neurons × frames",
    )
    runner.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="the folder for corrected.csv, assignment.csv and swaps.csv",
    )
    runner.add_argument(
        "--method",
        choices=("sssr", "published"),
        default="sssr",
        help="'published' is the paper's algorithm as written, over windows (default: %(default)s)",
    )
    runner.add_argument(
        "--min-confidence",
        metavar="P",
        type=_probability,
        default=0.9,
        help="apply swaps at least this sure, and only list the rest (default: %(default)s)",
    )
    runner.add_argument(
        "--frame-rate", metavar="HZ", type=float, help="frames per second, in place of the file's"
    )
    runner.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")

    summary = "open napari on a synthetic movie; with no display, correct it and save the result"
    commands.add_parser("demo", help=summary, description=summary)
    return parser


def _probability(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1:
        raise ArgumentTypeError(f"{text!r} is not a probability. Give 0 to 1, such as 0.9.")
    return value

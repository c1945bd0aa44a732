"""The command line. Nothing heavy is imported here, so that --help is quick."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError
from importlib.metadata import version
from pathlib import Path

FORMATS = ("csv", "npz", "mat", "h5", "nwb", "geff")
# Each answers a question that the command asks when a file can be read in several ways.
TRACE_CHOICES = {
    "array": "the array, column, series or plane that holds the traces",
    "orientation": "neurons-by-frames or frames-by-neurons",
    "channels": "for rows that alternate: calcium-first, reference-first, neurons, or one",
}
MOVIE_CHOICES = {
    "axes": "the order of a movie's axes, such as TZYX",
    "interleaved": "what takes turns in a movie's images: none, 2-channels, 5-planes, "
    "2-channels-in-5-planes or 5-planes-in-2-channels, with any numbers",
    "gaps": "for numbered TIFFs that skip numbers: blank or close",
    "channel": "a movie's calcium channel, by name or from 1",
    "series": "which image of a movie file that holds several, from 1",
}
CHOICES = {
    **TRACE_CHOICES,
    **MOVIE_CHOICES,
    "reference_channel": "a calcium-blind channel, or none",
    "sheet": "the sheet of a workbook, or the table in a file that has several",
    "columns": 'the roles of a table\'s columns, as "TID=id,cell *=trace,#3=ignore"; a role is id, '
    "frame, time, x, y, z, trace, reference, size or ignore",
}


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="unshuffle",
        description="Correct a tracker's swaps, broken tracks and strays in calcium imaging.",
    )
    parser.add_argument("--version", action="version", version=version("napari-unshuffle"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    runner = command("run", "correct files of traces, or the tracking of movies")
    _add_input(runner, "+")
    _add_output(runner)
    validator = command("validate", "put known mistakes into a recording, and count those undone")
    _add_input(validator, 1)
    command("demo", "open napari on a synthetic movie; with no display, correct it and save it")
    return parser


def _add_input(parser: ArgumentParser, n_inputs: int | str) -> None:
    parser.add_argument(
        "paths",
        nargs=n_inputs,
        metavar="INPUT",
        type=Path,
        help="traces (a table, NPY, NPZ, MAT, HDF5, NWB, TrackMate XML, GEFF, a suite2p folder), "
        "or a movie (TIFF, a folder of TIFFs, OME-Zarr, ND2, CZI, LIF) with --rois",
    )
    parser.add_argument(
        "--rois",
        metavar="FILE",
        type=Path,
        help="the movie's labels, tracks or ImageJ ROIs; "
        "{folder} and {stem} stand for the movie's folder and name",
    )
    parser.add_argument(
        "--background", action="store_true", help="subtract the surroundings of each ROI"
    )
    parser.add_argument(
        "--frame-rate",
        metavar="HZ",
        type=_rate,
        help="frames per second, in place of the file's",
    )
    parser.add_argument(
        "--min-confidence",
        metavar="P",
        type=_probability,
        default=0.9,
        help="apply corrections at least this sure, and only list the rest (default: %(default)s)",
    )
    group = parser.add_argument_group("choices", "The command asks for these where it needs them.")
    for option, meaning in CHOICES.items():
        group.add_argument(flag(option), metavar="ANSWER", help=meaning)


def _add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="the folder for the results; several inputs get a folder each in it, and a summary",
    )
    parser.add_argument(
        "--method",
        choices=("sssr", "published"),
        default="sssr",
        help="'published' is the paper's algorithm as written, over windows (default: %(default)s)",
    )
    parser.add_argument(
        "--no-join",
        dest="join",
        action="store_false",
        help="leave broken tracks in pieces, and only list the joins",
    )
    parser.add_argument(
        "--no-blank",
        dest="blank",
        action="store_false",
        help="keep strays in the cleaned traces, and only list them",
    )
    parser.add_argument(
        "--format",
        dest="formats",
        choices=FORMATS,
        type=str.lower,
        action="append",
        default=["csv"],
        help="also write the traces in this format, or the tracks as geff; may be repeated",
    )
    parser.add_argument("--dff", action="store_true", help="also write dF/F of the cleaned traces")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        type=_address,
        help="run on the Dask cluster at this address",
    )


def _address(text: str) -> str:
    if not re.fullmatch(r"\S+:\d+", text):
        raise ArgumentTypeError(f"{text!r} is not an address. Give it as tcp://HOST:PORT.")
    return text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _probability(text: str) -> float:
    if not 0 <= _number(text) <= 1:
        raise ArgumentTypeError(f"{text!r} is not a probability. Give 0 to 1, such as 0.9.")
    return float(text)


def _rate(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a frame rate. Give frames per second, such as 5.")
    return float(text)

"""What kind of file this is, by its first bytes. Programs name their files as they please."""

import re
import struct
from enum import Enum
from pathlib import Path
from zipfile import ZipFile

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.formats.text import find_encoding

# Past the prologue of an XML file, and enough to tell text from bytes.
HEAD_BYTES = 8192
# Random bytes have a control character in one of ten; instruments' text has a stray one or two.
MAX_CONTROLS = 0.01


class FileKind(Enum):
    TEXT, XML, WORKBOOK, NPY, NPZ, MAT, HDF5, NETCDF, GZIP = range(9)


ROIS_ONLY = (
    "It holds ROIs or masks but no traces; the movie is missing. Open it with the movie "
    "in napari, or run: unshuffle run MOVIE --rois {path}"
)
_MOVIE = (
    "It holds images but no traces; a movie needs its ROIs. Open both in napari, or run: "
    "unshuffle run MOVIE --rois ROIS"
)
_ARCHIVE = "It is an archive. Unpack it, and give the file or the folder of traces in it."
_PANDAS = "In Python, convert it: pandas.read_{}(FILE).to_csv('traces.csv')"
_EXCEL = "Open it in Excel or LibreOffice, and save it as .xlsx or CSV."


def _not_read(what: str, remedy: str) -> str:
    return f"It is {what}, which is not read. {remedy}"


_PRISM = _not_read("a GraphPad Prism project", "In Prism, export the data table as CSV.")
_DOCUMENT = _not_read("a document", "Give the table that it was made from, as CSV.")
_IGOR = _not_read("an Igor Pro file", "In Igor, save the waves as delimited text.")
_VIDEO = _not_read(
    "a video", "Save it as a TIFF, in Fiji for one, and run: unshuffle run MOVIE --rois ROIS"
)
_PICKLE = _not_read(
    "a Python pickle",
    "Opening one can run any code. If you trust it, load it in Python, and save the traces with "
    "numpy.save or DataFrame.to_csv.",
)
_SIGNATURES = {
    rb"II[*+]\0|MM\0[*+]|ZISRAWFILE|\xda\xce\xbe\x0a|\x70\0\0\0.{4}\x2a": _MOVIE,  # CZI, ND2, LIF
    rb"Iout\0": ROIS_ONLY,
    rb"RIFF.{4}AVI |.{4}ftyp(?:iso|mp4|qt|avc|M4V)|\x1a\x45\xdf\xa3": _VIDEO,
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": _not_read(
        "a picture", "Give the numbers that it was drawn from, as CSV."
    ),
    rb"%PDF-|\{\\rtf": _DOCUMENT,
    rb"\x80[\x02-\x05]|\([dl]p[01]\n|c[\w.]+\n\w+\np[01]\n": _PICKLE,
    rb"PAR1\x15": _not_read("a Parquet table", _PANDAS.format("parquet")),
    rb"ARROW1\0|FEA1\0": _not_read("a Feather table", _PANDAS.format("feather")),
    rb"RD[ABX][23]\n|X\n\0\0\0": _not_read(
        "an R data file", "Load it in R, and save the traces with write.csv."
    ),
    rb"# Created by Octave|Octave-1-": _not_read(
        "in Octave's own format", "In Octave, save it again with save -v7."
    ),
    rb"SQLite format 3\0": _not_read("an SQLite database", "Export the table of traces as CSV."),
    rb"CPYU?A \d": _not_read("an Origin project", "In Origin, export the worksheet as CSV."),
    rb"PCFFGRA": _PRISM,
    rb"ABF[ 2].{0,3}\0": _not_read("an Axon binary file", "Export it as text from Clampfit."),
    rb"IGOR[\r\n]": _IGOR,
    rb"\x0e\x03\x13\x01": _not_read("an HDF4 file", "Convert it with h4toh5."),
    rb"CDF\x05": _not_read("a CDF-5 netCDF file", "Convert it: nccopy -k nc4 FILE traces.nc"),
    rb"\x09[\0\x02\x04][\x04\x06]\0|ID;PWXL": _not_read("a worksheet of an early Excel", _EXCEL),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": _ARCHIVE,
}
# Text that is no table. These are matched after decoding, since it may be UTF-16.
_MARKUP = {
    r"<.*<Workbook\b|<.*<office:document|<Workbook\b": _not_read("a workbook in XML", _EXCEL),
    r"(<.*)?<GraphPadPrismFile": _PRISM,
    r"(?i:(<.*)?<(html|table|!doctype html)\b|MIME-Version:)": _not_read(
        "a web page", f"If it shows the traces: {_EXCEL[0].lower()}{_EXCEL[1:]}"
    ),
    r'\{\s*["}]|\[\s*([\[{"]|[-\d.e]+\s*,)': _not_read("JSON", _PANDAS.format("json")),
}
# Formats that have no signature, or that share their container with others.
_SUFFIXES = {
    ".isxd": _not_read(
        "an Inscopix data file", "In Inscopix Data Processing, export the cell set as CSV."
    ),
    **dict.fromkeys((".ibw", ".pxp"), _IGOR),
    **dict.fromkeys((".prism", ".pzf"), _PRISM),
    **dict.fromkeys((".doc", ".docx", ".odt", ".ppt", ".pptx"), _DOCUMENT),
    **dict.fromkeys((".oib", ".zvi"), _MOVIE),
    **dict.fromkeys((".pkl", ".pickle", ".joblib", ".pt"), _PICKLE),
    ".numbers": _not_read("a Numbers workbook", "In Numbers, export it as CSV."),
}
_UNKNOWN = (
    "Its format is not supported. Export the traces as CSV, or save them as a workbook or as a "
    "NumPy, MATLAB, HDF5 or NWB file."
)
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LEAST_USER_BLOCK = 512  # bytes; a larger one is this times a power of two
_OPENINGS = {
    b"\x93NUMPY": FileKind.NPY,
    b"CDF\x01": FileKind.NETCDF,
    b"CDF\x02": FileKind.NETCDF,
    b"\x1f\x8b": FileKind.GZIP,
    _HDF5_SIGNATURE: FileKind.HDF5,
}


def kind_of(path: Path) -> FileKind:
    """Return the kind of a file that is read. Of any other, say what it is and what to do."""
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    if _is_mat(head):
        return FileKind.MAT
    for opening, kind in _OPENINGS.items():
        if head.startswith(opening):
            return kind
        if len(head) > 1 and opening.startswith(head):
            raise EOFError("it ends in its first bytes")
    if _is_hdf5_after_user_block(path):
        return FileKind.HDF5
    refuse_foreign(head, path)
    if (text := _as_text(head)) is not None:
        if "<TrackMate" in text:  # whatever markup its log quotes
            return FileKind.XML
        _refuse(next((why for form, why in _MARKUP.items() if re.match(form, text, re.S)), ""))
        if re.match(r"MATLAB \d\.\d MAT-file", text):
            raise EOFError("it ends in its header")
        return FileKind.XML if re.match(r"<[?!]|<\w.*(</|/>)", text, re.S) else FileKind.TEXT
    _refuse(_SUFFIXES.get(path.suffix.lower(), ""))
    if head.startswith(b"\xd0\xcf\x11\xe0"):  # the container of Excel up to 2003
        return FileKind.WORKBOOK
    if head.startswith(b"PK"):
        return _zipped_kind(path)
    if not any(head):
        raise InputError(f"It starts with nothing but zeros, as a failed copy does. {_UNKNOWN}")
    raise InputError(_UNKNOWN)


def refuse_foreign(head: bytes, path: Path) -> None:
    found = (why for signature, why in _SIGNATURES.items() if re.match(signature, head, re.S))
    _refuse(next(found, "").replace("{path}", str(path)))


def _refuse(reason: str) -> None:
    if reason:
        raise InputError(reason)


def _is_hdf5_after_user_block(path: Path) -> bool:
    """As `h5py.is_hdf5` tells, which would load that library for every table."""
    offset, size = _LEAST_USER_BLOCK, path.stat().st_size
    with path.open("rb") as stream:
        while offset < size:
            stream.seek(offset)
            if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return True
            offset *= 2
    return False


def _is_mat(head: bytes) -> bool:
    if head[124:128] in (b"\0\x01IM", b"\x01\0MI", b"\0\x02IM") and all(head[:4]):
        return True
    # Version 4 has no signature: five small integers, then a name of the length that they state.
    for order, machine in (("<", 0), (">", 1)):
        kind, _, _, is_complex, length = struct.unpack_from(f"{order}5I", head.ljust(20))
        is_named = re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length])
        if kind // 1000 == machine and is_complex <= 1 and is_named:
            return True
    return False


def _as_text(head: bytes) -> str | None:
    encoding = find_encoding(head)
    text = head.decode(encoding, "replace").lstrip("\ufeff")
    # Any pair of bytes is a character in UTF-16, but a table's are mostly digits and delimiters.
    if encoding != "utf-8" and 2 * sum(map(str.isascii, text)) < len(text):
        return None
    # Zeros after text are a table that was not written to its end, which its reader will say.
    text = text.rstrip("\0\x1a")
    controls = len(re.findall(r"[\0-\x08\x0e-\x1f]", text))
    return text.lstrip() if text and controls <= MAX_CONTROLS * len(text) else None


def _zipped_kind(path: Path) -> FileKind:
    with ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.lower().startswith("xl/workbook.") or name == "content.xml" for name in names):
        return FileKind.WORKBOOK
    # A zipped folder may hold NPY files too.
    if path.suffix.lower() == ".npz" or all(re.fullmatch(r"[^/]+\.npy", name) for name in names):
        return FileKind.NPZ
    is_rois = any(name.lower().endswith(".roi") for name in names)
    raise InputError(ROIS_ONLY.format(path=path) if is_rois else _ARCHIVE)

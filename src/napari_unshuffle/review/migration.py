"""Brings what an earlier version of the plugin wrote up to the present format."""

from typing import Any

from napari_unshuffle.correction import SWAP

FORMAT_VERSION = 2
# An unsaved copy of version 1 has a list of these values in place of each record.
_FIELDS_1 = ("a", "b", "first", "last", "confidence", "status", "turn", "found_by", "decided_by")


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Return the JSON of a review file or an unsaved copy as the present version has it."""
    if content["format_version"] == 1:
        content = _from_version_1(content)
    if content["format_version"] != FORMAT_VERSION:
        raise ValueError(f"the format has version {content['format_version']}")
    return content


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """It knew only swaps."""

    def with_kind(swap: dict[str, Any] | list[Any]) -> dict[str, Any]:
        record = swap if isinstance(swap, dict) else dict(zip(_FIELDS_1, swap, strict=True))
        return record | {"kind": SWAP}

    return content | {
        "format_version": 2,
        "entries": list(map(with_kind, content["swaps"])),
        "found": list(map(with_kind, content.get("found", ()))),
    }

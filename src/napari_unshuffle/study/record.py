"""The record in a finished folder: what it was made from, how, and what came out."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.study.findings import Findings
from napari_unshuffle.study.stamps import Stamp, first_changed, with_siblings

RECORD_FILE = "run.json"
_SWITCHES = {"join", "blank"}


@dataclass(frozen=True)
class Record:
    input: str
    settings: dict[str, Any]
    sources: dict[str, Stamp]
    results: dict[str, Stamp]
    findings: Findings

    def write(self, folder: Path) -> None:
        with atomic_write(folder / RECORD_FILE) as draft:
            draft.write_text(json.dumps(asdict(self), indent=1), encoding="ascii")

    def objection(
        self, folder: Path, given: Sequence[Path], settings: Mapping[str, Any]
    ) -> str | None:
        """Say why `folder` is not what a run on `given` would make now, or return None."""
        unknown_then = _SWITCHES if self.findings.is_swaps_only else set()
        for name in sorted({*settings, *self.settings} - unknown_then):
            if (then := self.settings.get(name)) != (now := settings.get(name)):
                return f"it was made with {name} {then}, not {now}"
        if changed := first_changed(self.sources):
            return f"{changed} has changed since it was made"
        known = set(map(Path, self.sources))
        named = {path.resolve() for path in given if path.is_file()}
        if added := (with_siblings(known, given) | named) - known:
            return f"it was made without {min(added)}"
        if changed := first_changed(self.results, folder):
            return f"its {changed} is missing or altered"
        return None


def read_record(folder: Path) -> Record | None:
    """Return None if there is no record, or a damaged one."""
    try:
        fields = json.loads((folder / RECORD_FILE).read_bytes())
        return Record(
            str(fields["input"]),
            dict(fields["settings"]),
            _stamps(fields["sources"]),
            _stamps(fields["results"]),
            Findings(**fields["findings"]),
        )
    except (OSError, ValueError, TypeError, KeyError):
        return None


def _stamps(fields: Any) -> dict[str, Stamp]:
    return {
        name: Stamp(size=each["size"], modified=each["modified"], sha256=each["sha256"])
        for name, each in dict(fields).items()
    }

"""One self-contained HTML page about a correction."""

from napari_unshuffle.report.page import write_report

__all__ = ["write_report"]

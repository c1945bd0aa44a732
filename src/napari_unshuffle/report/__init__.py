"""One self-contained HTML page about a correction.

page.py      `write_report`, and the sections in their order. Start here
methods.py   The paragraph for a paper's methods
sections.py  The sections on conversions, neurons and pairs
closeups.py  The section that shows cases in the movie
figure.py    Traces drawn as SVG
markup.py    Tables, images and names as HTML
"""

from napari_unshuffle.report.page import write_report

__all__ = ["write_report"]

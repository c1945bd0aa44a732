"""Tables, images and names as HTML. Every text given to them is escaped."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape

# A hard recording has thousands of corrections. The CSV files hold them all.
_MOST_ROWS = 50


def table(titles: Sequence[str], rows: Sequence[Sequence[object]], whole: str = "") -> str:
    """A table is cut short if `whole` names the file that has the rest."""

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    shown = rows[:_MOST_ROWS] if whole else rows
    text = f"<table>{line(titles, 'th')}{''.join(line(row, 'td') for row in shown)}</table>"
    if len(shown) < len(rows):
        text += f"<p>These are the first {len(shown)} of {len(rows):,}. See {escape(whole)}.</p>"
    return text


def image(picture: bytes, description: str) -> str:
    """`picture` is the content of an SVG or a PNG file."""
    kind = "svg+xml" if picture.startswith(b"<svg") else "png"
    source = f"data:image/{kind};base64,{b64encode(picture).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'


def coloured(text: str, colour: str) -> str:
    return f'<span style="color: {colour}">{escape(text)}</span>'

"""The README's animation: three mistakes in the synthetic sample, as tracked and as corrected.

The truth only picks the mistakes and steers the camera. The rest is `unshuffle`'s input and result.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from napari_unshuffle import Correction, unshuffle
from napari_unshuffle.simulate.samples import simulate_broken_sample

PAPER, PANEL, SHADE, FAINT, INK = "#14161b", "#1e2128", "#30343e", "#9aa1ad", "#f0f1f2"
COLOURS = ("#56B4E9", "#E69F00")  # as in the window
# In the picture's pixels, from its top left.
WIDTH, HEIGHT, TOP, ROW, CROP, PLOT = 900, 530, 48, 152, 140, 218
LEFTS, TITLE_LEFT = (138, 522), 18
# In the movie's pixels. The camera moves by whole ones, which keeps the file small.
REACH, RING = 14, 5.0
BEFORE, LENGTH = 14, 44  # frames that are shown before a mistake, and in all
MILLISECONDS, PAUSE, FIRST_PAUSE = 100, 700, 2000
NOTE = (
    "Synthetic movie and tracking. Each colour is one track, with its trace. "
    "The mistake is in the shaded frames."
)


class Case(NamedTuple):
    title: str
    remark: str
    verdict: str
    kind: str  # in the simulator's words
    number: int  # among the mistakes of that kind
    still: int  # the frame that is on show while another row plays


CASES = (
    Case("Swap", "Two tracks\nexchange\nneurons", "moved back", "swap", 0, 20),
    Case("Break", "A neuron goes\non under a\nnew ID", "joined", "gap", 8, 33),
    Case("Stray", "A track leaves\nits neuron", "blanked", "background", 0, 22),
)


@dataclass
class View:
    """Some tracks over some frames: rings on the movie, beside their traces."""

    crop: Axes
    plot: Axes
    pictures: np.ndarray  # (frames, y, x)
    places: np.ndarray  # (tracks, frames, 2), in `pictures`
    traces: np.ndarray  # (tracks, frames)

    def __post_init__(self) -> None:
        low, high = np.percentile(self.pictures, [30, 99.8])
        self._image = self.crop.imshow(self.pictures[0], "gray", vmin=low, vmax=high)
        self._marks = []
        for colour in COLOURS[: len(self.traces)]:
            ring = Circle((0, 0), RING, fill=False, color=colour, linewidth=2.2)
            (line,) = self.plot.plot([], color=colour, linewidth=1.8, marker="o", markersize=4.5)
            self._marks.append((self.crop.add_artist(ring), line))

    def show(self, frame: int, *, is_playing: bool) -> None:
        """While playing, the traces grow with the movie."""
        end = frame + 1 if is_playing else LENGTH
        self._image.set_data(self.pictures[frame])
        for (ring, line), path, trace in zip(self._marks, self.places, self.traces, strict=True):
            ring.set(center=path[frame, ::-1], visible=np.isfinite(trace[frame]))
            line.set(data=(range(end), trace[:end]), markevery=[frame])


def draw_animation(path: Path) -> None:
    with rc_context({"text.color": INK, "font.size": 10, "image.interpolation": "nearest"}):
        figure = Figure((WIDTH / 100, HEIGHT / 100), dpi=100, facecolor=PAPER)
        canvas, rows = FigureCanvasAgg(figure), _lay_out(figure)

        def picture(playing: Case | None = None, frame: int = 0) -> Image.Image:
            for case, views in zip(CASES, rows, strict=True):
                for view in views:
                    view.show(frame if case is playing else case.still, is_playing=case is playing)
            canvas.draw()
            return Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])

        # The first picture tells it all, for a reader whose browser plays no animations.
        pictures, durations = [picture()], [FIRST_PAUSE]
        for case in CASES:
            pictures += [picture(case, frame) for frame in range(LENGTH)]
            durations += [MILLISECONDS] * (LENGTH - 1) + [PAUSE]
    first, *rest = (
        each.quantize(palette=_palette(), dither=Image.Dither.NONE) for each in pictures
    )
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def _lay_out(figure: Figure) -> list[list[View]]:
    """Return each case's two views."""
    sample = simulate_broken_sample()
    movie, result = sample.movie(), unshuffle(sample.recording)
    for left, heading in zip(LEFTS, ("As tracked", "Corrected"), strict=True):
        _text(figure, left, 16, heading, size=14, weight="bold")
    _text(figure, LEFTS[0], HEIGHT - 23, NOTE, color=FAINT, size=9.5)

    rows = []
    for index, case in enumerate(CASES):
        top = TOP + index * ROW
        _text(figure, TITLE_LEFT, top + 4, case.title, size=14, weight="bold")
        _text(figure, TITLE_LEFT, top + 32, case.remark, color=FAINT, size=9.5, linespacing=1.4)
        mistake = [each for each in sample.mistakes if each.kind == case.kind][case.number]
        frames = mistake.first - BEFORE + np.arange(LENGTH)
        centres = sample.true_positions[list(mistake.neurons)][:, frames].mean(axis=0)
        pictures, corners = _following(centres, movie[frames])
        involved = np.isin(sample.truth.neuron[:, frames], mistake.neurons).any(axis=1)
        versions = _both_versions(result, np.flatnonzero(involved), frames)
        low, high = np.nanmin(versions[0][1]), np.nanmax(versions[0][1])
        views = []
        for left, (places, traces) in zip(LEFTS, versions, strict=True):
            crop, plot = _panel(figure, left, top, CROP), _panel(figure, left + CROP + 4, top, PLOT)
            plot.set(xlim=(-1, LENGTH + 1), ylim=low + (high - low) * np.array([-0.1, 1.25]))
            plot.axvspan(BEFORE - 0.5, BEFORE + mistake.last - mistake.first + 0.5, color=SHADE)
            views.append(View(crop, plot, pictures, places - corners, traces))
        _text(figure, LEFTS[1] + CROP + PLOT - 2, top + 6, case.verdict, ha="right", size=9.5)
        rows.append(views)
    return rows


def _following(centres: np.ndarray, movie: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a crop of each frame around its centre, and the crops' top left corners."""
    side = 2 * REACH
    corners = np.clip(np.rint(centres).astype(int) - REACH, 0, np.array(movie.shape[1:]) - side)
    crops = [movie[t, y : y + side, x : x + side] for t, (y, x) in enumerate(corners)]
    return np.array(crops), corners


def _both_versions(
    result: Correction, rows: np.ndarray, frames: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the positions and the traces of some rows, as tracked and as corrected."""
    tracked, cells = result.recording, np.ix_(rows, frames)
    moved = np.take_along_axis(tracked.positions, result.assignment[..., None], axis=0)
    return [
        (tracked.positions[cells], tracked.traces[cells]),
        (moved[cells], result.cleaned[cells]),
    ]


def _panel(figure: Figure, left: int, top: int, width: int) -> Axes:
    box = left / WIDTH, 1 - (top + CROP) / HEIGHT, width / WIDTH, CROP / HEIGHT
    axes = figure.add_axes(box, facecolor=PANEL, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return axes


def _text(figure: Figure, left: int, top: int, text: str, **style: object) -> None:
    figure.text(left / WIDTH, 1 - top / HEIGHT, text, va="top", **style)


def _palette() -> Image.Image:
    """Few colours make a small file: greys for the movie, and blends for smooth lines and text."""
    ramps = [("black", "white", 14), (PAPER, INK, 10), (PANEL, SHADE, 2), (PAPER, FAINT, 6)]
    ramps += [(PANEL, colour, 7) for colour in COLOURS]
    colours = np.vstack([np.linspace(to_rgb(a), to_rgb(b), steps) for a, b, steps in ramps])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * colours).astype(np.uint8).tobytes())
    return palette

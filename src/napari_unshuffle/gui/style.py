"""The plots' colours in each napari theme, and neurons' names where there is little room."""

from typing import NamedTuple

from napari.utils.theme import get_theme

from napari_unshuffle.colours import neuron_colours

# Okabe and Ito's reddish purple, for what still needs a look.
SUGGESTED_COLOUR = "#CC79A7"


class Palette(NamedTuple):
    background: str
    text: str
    shade: str  # dark or light

    def of_neurons(self, number: int) -> tuple[str, ...]:
        return neuron_colours(self.shade, number)


def palette_for(theme_id: str) -> Palette:
    theme = get_theme(theme_id)
    return Palette(
        theme.background.as_hex(format="long"),
        theme.text.as_hex(format="long"),
        theme.type,
    )


def shortened(first: str, second: str) -> str:
    """The second name without what the first has said: after ``track_7``, ``track_9`` is ``9``."""
    stem, _, number = second.rpartition("_")
    return number if stem and number.isdigit() and stem == first.rpartition("_")[0] else second

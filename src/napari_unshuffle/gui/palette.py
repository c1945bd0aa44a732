"""The plot's colours in each napari theme."""

from typing import NamedTuple

from napari.utils.theme import get_theme

# Okabe and Ito's blues and oranges, which colour-blind people can tell apart: the light shades
# for a dark background, and the dark ones for a light one.
NEURON_COLOURS = {"dark": ("#56B4E9", "#E69F00"), "light": ("#0072B2", "#D55E00")}

# Okabe and Ito's reddish purple, for what still needs a look.
DOUBTFUL_COLOUR = "#CC79A7"


class Palette(NamedTuple):
    background: str
    text: str
    neurons: tuple[str, str]


def palette_for(theme_id: str) -> Palette:
    theme = get_theme(theme_id)
    return Palette(
        theme.background.as_hex(format="long"),
        theme.text.as_hex(format="long"),
        NEURON_COLOURS[theme.type],
    )

"""The colours that tell neurons apart, in the window and in the report."""

from itertools import cycle, islice

# Okabe and Ito's, and Tol's, which colour-blind people can tell apart: light shades for a dark
# background, and dark ones for a light one.
_NEURONS = {
    "dark": ("#56B4E9", "#E69F00", "#F0E442", "#EE6677", "#44BB99", "#BBAAFF"),
    "light": ("#0072B2", "#D55E00", "#999933", "#882255", "#117733", "#332288"),
}
N_COLOURS = len(_NEURONS["dark"])


def neuron_colours(background: str, number: int = N_COLOURS) -> tuple[str, ...]:
    """For a ``dark`` or a ``light`` background. Beyond `N_COLOURS` they repeat."""
    return tuple(islice(cycle(_NEURONS[background]), number))

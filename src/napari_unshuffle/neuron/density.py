"""The distribution of a neuron's prediction errors: a core of noise, with tails of its own.

It is a mixture of fixed Gaussians with learned weights, held as a table so that the decoder
needs no exponentials. Events fill the upper tail; dropouts and artefacts fill either.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.simd.quads import WIDTH, load, quad, store, total

_CELLS = 256  # a step of a thirtieth of the noise, at the centre
_KNEE = 4.0  # The table is fine within this many noise scales, and ever coarser beyond.
TABLE_SIZE = _CELLS + 1
_EM_STEPS = 25  # the components overlap, so more would move the weights but hardly the table
# Each component is granted this many samples, so that no value is ever impossible.
_PSEUDO_COUNT = 0.25

_SQUEEZED = np.linspace(-1, 1, _CELLS + 1) * (1 - 1e-3)
_GRID = _KNEE * _SQUEEZED / (1 - np.abs(_SQUEEZED))
_CORE = [(0.0, 0.4), (0.0, 0.8), (0.0, 1.2), (0.0, 1000.0)]
_TAIL = [(0.8, 0.8), (1.5, 1.6), (4.0, 3.0), (10.0, 8.0), (30.0, 25.0), (100.0, 100.0)]
_MEANS, _WIDTHS = np.array(_CORE + _TAIL + [(-mean, width) for mean, width in _TAIL]).T[:, :, None]
_COMPONENTS = np.exp(-0.5 * ((_GRID - _MEANS) / _WIDTHS) ** 2) / (_WIDTHS * np.sqrt(2 * np.pi))


@inner
def place_in_table(error: float) -> float:
    return (error / (_KNEE + abs(error)) + 1.0) * (0.5 * _CELLS - 1e-9)


@inner
def density_at(tables: np.ndarray, first: int, error: float) -> float:
    """Look up an error, in units of the noise scale, in the table that starts at `first`."""
    place = place_in_table(error)
    cell = np.int32(place)
    index = np.uint32(first + cell)
    low = tables[index]
    return low + (place - cell) * (tables[index + np.uint32(1)] - low)


@kernel
def fit_density(errors: np.ndarray, prior: np.ndarray, prior_weight: float) -> np.ndarray:
    """Return the table that best describes `errors`, blended with a prior table."""
    counts = np.zeros(TABLE_SIZE)
    n_errors = 1
    for error in errors:
        if not math.isnan(error):
            counts[int(place_in_table(error) + 0.5)] += 1.0
            n_errors += 1
    # Only the cells that hold an error bear on the weights.
    n_components, n_cells = len(_COMPONENTS), 0
    components = np.empty((TABLE_SIZE, n_components))
    for cell in range(TABLE_SIZE):
        for k in range(n_components):
            components[n_cells, k] = _COMPONENTS[k, cell]
        counts[n_cells] = counts[cell]
        n_cells += counts[cell] > 0
    weights = np.full(n_components, 1.0 / n_components)
    for _ in range(_EM_STEPS):
        _reweigh(weights.reshape(-1, WIDTH), components.reshape(-1, WIDTH), counts[:n_cells])
    table = np.zeros(TABLE_SIZE)
    for k in range(n_components):
        for cell in range(TABLE_SIZE):
            table[cell] += weights[k] * _COMPONENTS[k, cell]
    for cell in range(TABLE_SIZE):
        table[cell] += (prior[cell] - table[cell]) * prior_weight / (n_errors + prior_weight)
    return table


@inner
def _reweigh(weights: np.ndarray, components: np.ndarray, counts: np.ndarray) -> None:
    """One step of expectation and maximisation. The sixteen components take four quads."""
    a, b, c, d = load(weights, 0), load(weights, 1), load(weights, 2), load(weights, 3)
    of_a = of_b = of_c = of_d = quad(_PSEUDO_COUNT, _PSEUDO_COUNT, _PSEUDO_COUNT, _PSEUDO_COUNT)
    for cell in range(len(counts)):
        in_a, in_b = a * load(components, 4 * cell), b * load(components, 4 * cell + 1)
        in_c, in_d = c * load(components, 4 * cell + 2), d * load(components, 4 * cell + 3)
        share = counts[cell] / total((in_a + in_b) + (in_c + in_d))
        of_a, of_b = of_a + share * in_a, of_b + share * in_b
        of_c, of_d = of_c + share * in_c, of_d + share * in_d
    for k, part in enumerate((of_a, of_b, of_c, of_d)):
        store(weights, k, part / total(of_a + of_b + of_c + of_d))

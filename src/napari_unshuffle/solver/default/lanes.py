"""Step two neurons' models in all of the decoder's states at once.

Each neuron in each state is a lane. One flat row of the workspace per channel holds every
quantity for all lanes side by side, at places known when compiling, which lets the processor
work on several lanes with each instruction.
"""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron import memory as mem
from napari_unshuffle.neuron.density import TABLE_SIZE, density_at

STATES = 8
_LANES = 2 * STATES

_MEMORY = mem.N_PARAMETERS * _LANES
_LEVEL = _MEMORY + mem.N_MEMORY * _LANES
_INHERITED = _LEVEL + _LANES  # a copy of the memory and the level, from each lane's parent
_KEPT = _INHERITED + (mem.N_MEMORY + 1) * _LANES
_EXCHANGED = _KEPT + _LANES
_GAP = mem.Memory._fields.index("gap")  # a count, which cannot be blended
_WIDTH = _EXCHANGED + _LANES


@inner
def _load(row: np.ndarray, first: int) -> mem.Memory:
    return mem.Memory(
        row[first + 0 * _LANES],
        row[first + 1 * _LANES],
        row[first + 2 * _LANES],
        row[first + 3 * _LANES],
        row[first + 4 * _LANES],
        row[first + 5 * _LANES],
        row[first + 6 * _LANES],
        row[first + 7 * _LANES],
        row[first + 8 * _LANES],
        row[first + 9 * _LANES],
    )


@inner
def _save(row: np.ndarray, lane: int, memory: mem.Memory) -> None:
    for k in range(mem.N_MEMORY):
        row[_MEMORY + k * _LANES + lane] = memory[k]


@kernel
def prepare(parameters: np.ndarray) -> np.ndarray:
    """Return the workspace before the first frame, for (channels, 2, parameters)."""
    workspace = np.zeros((len(parameters), _WIDTH))
    for channel in range(len(parameters)):
        row = workspace[channel]
        for lane in range(_LANES):
            for k in range(mem.N_PARAMETERS):
                row[k * _LANES + lane] = parameters[channel, lane // STATES, k]
            _save(row, lane, mem.blank((row, lane, _LANES)))
    return workspace


@inner
def weigh(
    workspace: np.ndarray,
    density: np.ndarray,
    channels: np.ndarray,
    offsets: np.ndarray,
    unrest: float,
    t: int,
    fits: np.ndarray,
) -> None:
    """Multiply `fits` by the likelihood of frame `t` in each state: as it is, then exchanged."""
    for channel in range(len(workspace)):
        row, tables = workspace[channel], density[channel]
        first, second = channels[channel, 0, t], channels[channel, 1, t]
        first_offset, second_offset = offsets[channel, 0, t], offsets[channel, 1, t]
        for lane in range(_LANES):
            memory, model = _load(row, _MEMORY + lane), (row, lane, _LANES)
            offset = first_offset if lane < STATES else second_offset
            row[_LEVEL + lane], scale = mem.predict(memory, model, offset, unrest)
            own, other = (first, second) if lane < STATES else (second, first)
            row[_KEPT + lane] = mem.presence(memory, model, math.isnan(own))
            row[_EXCHANGED + lane] = mem.presence(memory, model, math.isnan(other))
            row[_INHERITED + lane] = 1.0 / scale
        for neuron in range(2):
            for place in range(2):
                sample = second if neuron ^ place else first
                if math.isnan(sample):
                    continue
                for lane in range(neuron * STATES, (neuron + 1) * STATES):
                    sharpness = row[_INHERITED + lane]
                    error = (sample - row[_LEVEL + lane]) * sharpness
                    fit = density_at(tables, neuron * TABLE_SIZE, error) * sharpness
                    row[_KEPT + place * _LANES + lane] *= fit
        for state in range(STATES):
            fits[state] *= row[_KEPT + state] * row[_KEPT + STATES + state]
            fits[STATES + state] *= row[_EXCHANGED + state] * row[_EXCHANGED + STATES + state]


@inner
def advance(
    workspace: np.ndarray, channels: np.ndarray, t: int, parent: np.ndarray, blend: np.ndarray
) -> None:
    """Give each state its parents' memory, and the samples of frame `t` as its flag has them."""
    for channel in range(len(workspace)):
        row = workspace[channel]
        first, second = channels[channel, 0, t], channels[channel, 1, t]
        for state in range(STATES):
            source = parent[state] & (STATES - 1)
            share = blend[state]
            for place in range(0, (mem.N_MEMORY + 1) * _LANES, STATES):
                best, twin = row[_MEMORY + place + source], row[_MEMORY + place + (source ^ 2)]
                mixed = best + share * (twin - best)
                row[_INHERITED + place + state] = best if place // _LANES == _GAP else mixed
        for lane in range(_LANES):
            sample = second if (lane ^ lane >> 3) & 1 else first
            level = row[_INHERITED + mem.N_MEMORY * _LANES + lane]
            _save(row, lane, mem.advance(_load(row, _INHERITED + lane), sample, level))

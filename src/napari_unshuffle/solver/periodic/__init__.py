"""Our solver for the paper's signal model: the sum gives the events, each goes to one neuron."""

from napari_unshuffle.solver.periodic.solve import solve_periodic

__all__ = ["solve_periodic"]

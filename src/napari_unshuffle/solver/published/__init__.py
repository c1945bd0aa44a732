"""Algorithm 1 of Koka, Tsakiris, Muma and Béjar Haro, Signal Processing 224 (2024)."""

from napari_unshuffle.solver.published.algorithm import sssr_published

__all__ = ["sssr_published"]

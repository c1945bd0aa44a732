"""The events of the sum, which swaps cannot change: added greedily, refitted after each."""

from typing import NamedTuple

import numpy as np
import scipy

from napari_unshuffle.solver.periodic.events import (
    RIDGE,
    VARIANCE_FLOOR,
    event_shapes,
    event_table,
    fit_events,
)
from napari_unshuffle.solver.published.support import SHORTEST_HALF_LIFE

# Candidate times per frame: an eighth of a frame off at worst, well within the fit's reach.
CANDIDATES_PER_FRAME = 4
# An estimated count stops at one event in this many frames. Denser traces are not sparse.
FRAMES_PER_EVENT = 8


class Support(NamedTuple):
    """Event times, their amplitudes (1, events) and the residuals (1, frames)."""

    times: np.ndarray
    amplitudes: np.ndarray
    residuals: np.ndarray


class SupportSearch:
    """Finds the events in one trace, scaled to about 1, for one half-life."""

    def __init__(self, trace: np.ndarray, known: np.ndarray, half_life: float) -> None:
        self.trace, self.known, self.half_life = trace[None], known, half_life
        self.table = event_table(len(trace), half_life)
        # One row per fraction of a frame; whole frames are shifts, which the FFT tries at once.
        self.fractions = np.arange(CANDIDATES_PER_FRAME) / CANDIDATES_PER_FRAME
        shapes = event_shapes(self.table, self.fractions)[0]
        self.filters = np.fft.rfft(shapes).conj()
        self.energies = np.fft.irfft(np.fft.rfft(shapes**2).conj() * np.fft.rfft(known), len(trace))

    def find(self, n_events: int | None) -> Support:
        """Return `n_events` events; for None, as many as lower the information criterion."""
        support = Support(np.empty(0), np.empty((1, 0)), self.trace * self.known)
        for _ in range(n_events or int(self.known.sum()) // FRAMES_PER_EVENT):
            larger = self.with_one_more(support.times)
            if n_events is None and self.criterion(larger) >= self.criterion(support):
                break
            support = larger
        return support

    def criterion(self, support: Support) -> float:
        """Return the Bayesian information criterion for sinusoids, in nats; lower is better."""
        n_known = self.known.sum()
        variance = (support.residuals**2).sum() / n_known + VARIANCE_FLOOR
        # An amplitude costs half a log(n), and a time, known more sharply, three halves.
        return n_known / 2 * np.log(variance) + 2 * len(support.times) * np.log(n_known)

    def with_one_more(self, times: np.ndarray) -> Support:
        """Add the event that lowers the error most once the others' amplitudes have adapted."""
        shapes = event_shapes(self.table, times)[0] * self.known
        rows = np.concatenate([self.trace * self.known, shapes])
        matches = np.fft.irfft(np.fft.rfft(rows)[:, None] * self.filters, len(self.known))
        matches = matches.reshape(len(rows), -1)
        inverse = np.linalg.inv(shapes @ shapes.T + RIDGE * np.eye(len(times)))
        overlaps = inverse @ matches[1:]
        new_match = matches[0] - (shapes @ rows[0]) @ overlaps
        new_energy = np.maximum(self.energies.ravel() - (overlaps * matches[1:]).sum(axis=0), RIDGE)
        best = int((new_match / np.sqrt(new_energy)).argmax())
        fraction, frame = divmod(best, len(self.known))
        size = new_match[best] / new_energy[best]
        sizes = np.append(inverse @ shapes @ rows[0] - size * overlaps[:, best], size)
        times = np.append(times, frame + self.fractions[fraction])
        return self.refitted(times, np.maximum(sizes, RIDGE)[None])

    def refitted(self, times: np.ndarray, amplitudes: np.ndarray) -> Support:
        return Support(*fit_events(self.table, self.trace, self.known, times, amplitudes))


def estimate_half_life(trace: np.ndarray, known: np.ndarray, n_events: int | None) -> float:
    """Return the half-life, or 0 for bare spikes, whose events explain the trace best."""

    def criterion(half_life: float) -> float:
        search = SupportSearch(trace, known, half_life)
        return search.criterion(search.find(n_events))

    # The criterion has several valleys, so octaves are compared before one is searched.
    octaves = 2 ** np.arange(np.log2(SHORTEST_HALF_LIFE), np.log2(len(trace)))
    coarse = min([0.0, *octaves], key=criterion)
    if coarse == 0:
        return 0.0
    fine = scipy.optimize.minimize_scalar(
        criterion, bounds=(coarse / 2, coarse * 2), method="bounded"
    )
    return float(min(coarse, fine.x, key=criterion))

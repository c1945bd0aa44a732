"""Two beliefs that meet say what one filter through both stretches says."""

import numpy as np
import pytest

from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.neuron.continuation_fit import first_guess

N_FRAMES, CUT = 30, 17


def filtered(samples, terms, frames, direction, model):
    """Return the belief about the last of `frames`, and the Gaussian log likelihood."""
    belief, dynamics, total = np.empty(cont.BELIEF_SHAPE), np.empty(cont.DYNAMICS_SHAPE), 0.0
    cont.set_dynamics(model, dynamics)
    cont.start(belief, model)
    for frame in frames:
        if cont.is_seen(belief):
            cont.advance(belief, model, dynamics, direction, 0.0)
        if not np.isnan(samples[frame, 0]):
            was_seen = cont.is_seen(belief)
            errors = cont.observe(belief, model, terms[frame], samples[frame])
            total += was_seen * cont.log_density(*errors, model)
    return belief, total


@pytest.mark.parametrize("step", [0.0, 3.0])
def test_meeting_gives_the_likelihood_of_the_link(step):
    rng, model = np.random.default_rng(0), first_guess(2, 0.0)
    # Without long tails, slips or a noise level of its own, the model is exactly linear.
    model[[cont.DEGREES, cont.NOISE_PRIOR, cont.SLIP, cont.VELOCITY_SIZE]] = 1e9, 1e9, 0, 1e-9
    terms = np.column_stack([np.tile([1.0, 0, 1], (N_FRAMES, 1)), rng.normal(size=(N_FRAMES, 3))])
    samples = rng.normal(size=(N_FRAMES, 2)) + step * (np.arange(N_FRAMES) > CUT)[:, None]
    later = np.where((np.arange(N_FRAMES) > CUT)[:, None], samples, np.nan)

    past, of_past = filtered(samples, terms, range(CUT + 1), 1, model)
    future, of_future = filtered(later, terms, range(N_FRAMES - 1, CUT - 1, -1), -1, model)
    of_both = filtered(samples, terms, range(N_FRAMES), 1, model)[1]
    inverses = np.empty((2, *cont.BELIEF_SHAPE))
    for belief, inverse in zip((past, future), inverses, strict=True):
        cont.invert(belief, inverse)
    density = cont.meet(*inverses, model, terms[CUT], np.empty(cont.MOST_AXES))[0]
    assert density == pytest.approx(of_both - of_past - of_future, abs=0.01)


def test_the_quick_logarithm_is_right_to_seven_places():
    values = np.exp(np.random.default_rng(0).uniform(-40, 40, 500))
    assert [cont.quick_log(x) for x in values] == pytest.approx(np.log(values), abs=1e-7, rel=0)

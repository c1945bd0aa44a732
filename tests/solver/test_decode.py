from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import logsumexp, softmax

from napari_unshuffle.neuron import history as hist
from napari_unshuffle.neuron.trace_model import Covariates, fit_trace, standardised
from napari_unshuffle.solver.default import alternate
from napari_unshuffle.solver.default.decode import Rates, SwitchPrior
from napari_unshuffle.solver.default.problem import Problem
from napari_unshuffle.solver.pair_fit import exchange


def two_frames_deep(model):
    """Without the running means, the decoder's states hold all that a model remembers."""
    parameters = model.parameters.copy()
    parameters[[3, 4, 5, 6, 7, 8, 9, 10]] = 0
    parameters[hist.N_LEVEL_TERMS + 2 : hist.N_LEVEL_TERMS + hist.N_SCALE_TERMS] = 0
    return model._replace(parameters=parameters)


def test_the_decoder_agrees_with_trying_every_assignment(calcium):
    n_frames, start, stop = 8, 0.2, 0.6
    pair = standardised(calcium(2, 400, noise=0.3))
    models = [two_frames_deep(fit_trace(trace, Covariates.unknown(400))) for trace in pair]
    observed = exchange(pair[:, :n_frames], np.arange(n_frames) % 5 == 3)
    observed[0, 5] = np.nan
    problem = Problem(observed[None], Covariates.unknown(n_frames), SwitchPrior.unknown(n_frames))
    models = [model._replace(offset=np.zeros(n_frames)) for model in models]
    chain = np.array([[1 - start, start], [stop, 1 - stop]])
    at_first = np.array([stop, start]) / (start + stop)

    for channels in (np.nan_to_num(observed), observed):
        problem = replace(problem, channels=channels[None])
        flags = np.array(list(product([0, 1], repeat=n_frames)))
        joint = [
            np.log(at_first[f[0]] * chain[f[:-1], f[1:]].prod())
            + problem.likelihoods(models, f == 1).sum()
            for f in flags
        ]
        found = alternate.assign(problem, alternate.Start(models, Rates(start, stop, 0.0))).decoding
        # A gap is remembered for longer than two frames, so there the decoder approximates.
        tolerance = 0.1 if np.isnan(channels).any() else 1e-8
        np.testing.assert_allclose(found.log_likelihood, logsumexp(joint), atol=tolerance)
        np.testing.assert_allclose(found.probability, softmax(joint) @ flags, atol=tolerance)

import numpy as np

from napari_unshuffle.neuron.trace_model import (
    Covariates,
    fit_trace,
    in_other_units,
    predict_trace,
    standardised,
)


def test_a_model_in_other_units_predicts_the_same(calcium):
    trace, other = standardised(calcium(2))
    trace[300:310] = np.nan
    covariates = Covariates(other[None], np.abs(np.nan_to_num(np.gradient(trace))))
    model = fit_trace(trace, covariates)
    level, scale, _ = predict_trace(model, trace, covariates.disturbance)
    converted = predict_trace(
        in_other_units(model, 3.0, -2.0), 3 * trace - 2, covariates.disturbance
    )
    np.testing.assert_allclose(converted.level, 3 * level - 2, atol=1e-9)
    np.testing.assert_allclose(converted.scale, 3 * scale, atol=1e-9)

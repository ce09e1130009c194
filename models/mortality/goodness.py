"""How well any mortality model fits."""

import numpy as np
import scipy

from models.arrays import Floats, Mask, ratio
from models.mortality.data import MortalityData
from models.mortality.likelihood import Poisson
from models.mortality.protocol import MortalityFit
from models.results import Diagnostic, FitReport, Parameter

_BAND_TAIL = 0.0001 / 2


def outside_band(poisson: Poisson, log_rates: Floats) -> Mask:
    """Ishii's test: deaths beyond the 99.99% limits of a binomial with the model's rate."""
    trials, chance = np.maximum(np.round(poisson.exposure), 1).astype(int), np.minimum(np.exp(log_rates), 1)
    at_most = scipy.special.bdtr(np.minimum(np.floor(poisson.deaths), trials), trials, chance)
    at_least = scipy.special.bdtrc(np.minimum(np.ceil(poisson.deaths), trials) - 1, trials, chance)
    outside: Mask = (at_most < _BAND_TAIL) | (at_least < _BAND_TAIL)
    return outside


def goodness(data: MortalityData, fit: MortalityFit) -> FitReport:
    poisson = Poisson(data, data.weights if fit.weights is None else fit.weights)
    used, deviance = poisson.weights > 0, poisson.deviance(fit.log_rates)
    outside = outside_band(poisson, fit.log_rates) & used
    figures = {"deviance": deviance, "cells": used.sum(), "share_outside_band": outside.sum() / used.sum()}
    if fit.parameters is not None:
        likelihood = poisson.saturated_log_likelihood - deviance / 2
        figures |= {
            "log_likelihood": likelihood,
            "parameters": fit.parameters,
            "aic": 2 * fit.parameters - 2 * likelihood,
            "bic": np.log(used.sum()) * fit.parameters - 2 * likelihood,
        }
    direction = np.sign(poisson.deaths - poisson.expected(fit.log_rates))
    residuals = np.where(
        data.observed, direction * np.sqrt(np.abs(poisson.cell_deviance(fit.log_rates))), np.nan
    )
    return FitReport(
        [
            Parameter("residual", residuals, data.sex, age=data.ages, year=data.years[:, None]),
            Parameter(
                "share_outside_band", ratio(outside.sum(axis=0), used.sum(axis=0)), data.sex, age=data.ages
            ),
        ],
        [Diagnostic(name, float(value), data.sex) for name, value in figures.items()],
    )

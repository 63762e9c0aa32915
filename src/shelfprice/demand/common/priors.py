"""The priors of the count models' coefficients, by the kind of their column."""

from shelfprice.demand.common.pooling import CoefficientPrior

FLATTEST = -0.05  # The highest own elasticity that a fit may report.
PRIORS = {
    "price": CoefficientPrior(-1.8, 1.5, 0.5),
    "rival prices": CoefficientPrior(0.3, 0.7, 0.25),
    "other channels": CoefficientPrior(0.2, 0.5, 0.25),
    "bend": CoefficientPrior(0, 0.01, 0.003, on_proof=True),
    "cut": CoefficientPrior(0, 0.12, 0.08, learn_mean_sd=True),
    "cut squared": CoefficientPrior(0, 0.2, 0.2, learn_mean_sd=True),
    "on offer": CoefficientPrior(0, 0.015, 0.01, learn_mean_sd=True),
    "dip": CoefficientPrior(0, 0.3, 0.1),
    "rival cuts": CoefficientPrior(0, 0.15, 0.1, learn_mean_sd=True),
    "chain cut": CoefficientPrior(0, 0.08, 0.05, learn_mean_sd=True),
    "chain driver": CoefficientPrior(0, 0.1, 0.1, learn_mean_sd=True),
    "driver": CoefficientPrior(0, 0.5, 0.15),
    "driver and cut": CoefficientPrior(0, 0.3, 0.2),
    "two drivers": CoefficientPrior(0, 0.15, 0.1),
    "rival driver": CoefficientPrior(0, 0.2, 0.1),
    "competitor": CoefficientPrior(0.2, 0.7, 0.25),
    "rival": CoefficientPrior(0, 1e-4, 0.05, sparse=True),
    "wave": CoefficientPrior(0, 0.15, 0.05, learn_mean_sd=True),
    "month": CoefficientPrior(0, 0.02, 0.01, learn_mean_sd=True),
    "weekday": CoefficientPrior(0, 0.3, 0.05, learn_mean_sd=True),
    "holiday": CoefficientPrior(0, 0.04, 0.03, learn_mean_sd=True),
}

"""Every constant of the default model and of a plan's gain that was set by judgement.

None is a measured fact. They encode what published studies and simulated markets suggest, and the
data revise each as far as they can. docs/benchmarks.md says how well the results are calibrated.
"""

import numpy as np

from shelfprice.demand.common.pooling import CoefficientPrior as Prior

# Offers against regular prices. The ratio is the regular elasticity over the offer's.
AGREEMENT = 0.4  # The chance that shoppers take an offer for just another price.
UNSTEADY = (0.3, 0.55)  # Over this share of periods below the regular price, that chance nears 1.
RATIO_IF_AGREED = (1.0, 0.05)  # Each pair is a mean and a standard deviation.
RATIO_OTHERWISE = (0.6, 0.22)
DIP_IF_AGREED = (0.0, 0.03)  # The later loss for a cut of 1%, as a share of its lift.
DIP_OTHERWISE = (0.15, 0.18)

# The part of the cents that shoppers ignore (Strulov-Shlain, "More Than a Penny's Worth").
LEFT_DIGIT_CHANCE = 0.6
LEFT_DIGIT = (0.18, 0.08)

LEAST_INFLATION = 0.02  # A year. A slower drift is left to the moving level.
TOGETHER = 0.7  # The share of products that must move one way for it to count as one move.

# The relative error of a category's whole response that is due to the kind of evidence.
HISTORY_ERROR = (0.04, 0.15)  # Where offers agree with regular prices, and where they do not.
TEST_ERROR = 0.02
LEAST_TESTED = 0.03  # The share of rows that must be tested for the smaller errors to apply.
# The relative error in the share of shoppers who leave the market, where offers are taken
# differently from regular prices. That share is measured mostly on offers, even after a test.
DIVERSION_ERROR = 0.12

USUAL_ELASTICITY = -1.8  # Before any data.
FLATTEST = -0.05  # The highest own elasticity that a fit may report.
MOST_DIVERSION = 0.8  # Of the units that raising all prices loses, the most that items regain.

# Coefficients of the count models, by the kind of their column.
PRIORS = {
    "price": Prior(USUAL_ELASTICITY, 1.5, 0.5),
    "rival prices": Prior(0.3, 0.7, 0.25),
    "other channels": Prior(0.2, 0.5, 0.25),
    "bend": Prior(0, 0.01, 0.003, on_proof=True),
    "cut": Prior(0, 0.12, 0.08, learn_mean_sd=True),
    "cut squared": Prior(0, 0.2, 0.2, learn_mean_sd=True),
    "on offer": Prior(0, 0.015, 0.01, learn_mean_sd=True),
    "dip": Prior(0, 0.3, 0.1),
    "later dip": Prior(0, 0.3, 0.1),
    "borrowed": Prior(0, 0.1, 0.02),
    "later borrowed": Prior(0, 0.1, 0.02),
    "cents": Prior(0, 1.5, 0.1),
    # The bias in what a kind of price change seems to show, as an elasticity.
    "chain bias": Prior(0, 0.25, 0.1, learn_mean_sd=True),
    "category bias": Prior(0, 1.0, 0.05, learn_mean_sd=True),
    "category step": Prior(0, 1.0, 0.05, learn_mean_sd=True),
    "history bias": Prior(0, 0.5, 0.2, learn_mean_sd=True),
    "rival cuts": Prior(0, 0.15, 0.1, learn_mean_sd=True),
    "chain cut": Prior(0, 0.08, 0.05, learn_mean_sd=True),
    "chain driver": Prior(0, 0.1, 0.1, learn_mean_sd=True),
    "driver": Prior(0, 0.5, 0.15),
    "driver and cut": Prior(0, 0.3, 0.2),
    "two drivers": Prior(0, 0.15, 0.1),
    "rival driver": Prior(0, 0.2, 0.1),
    "competitor": Prior(0.2, 0.7, 0.25),
    "rival": Prior(0, 1e-4, 0.05, sparse=True),
    "wave": Prior(0, 0.15, 0.05, learn_mean_sd=True),
    "month": Prior(0, 0.02, 0.01, learn_mean_sd=True),
    "weekday": Prior(0, 0.3, 0.05, learn_mean_sd=True),
    "holiday": Prior(0, 0.04, 0.03, learn_mean_sd=True),
}
SHARE_PRIORS = PRIORS | {
    "price": Prior(-2.3, 1.5, 0.4),
    "price tier": Prior(-1.0, 1.5, 0.05),
    "channel": Prior(0, 0.7, 0.05),
    "dissimilarity": Prior(0.8, 0.25, 0.05),
    "share": Prior(0.35, 0.2, 0.08),
    "discount": PRIORS["cut"],
    "market discount": Prior(0, 0.05, 0.02, learn_mean_sd=True),
    "discount and tier": Prior(0, 2.0, 0.05),
    "own season": Prior(0, 0.01, 0.03),
    "market driver": Prior(0, 0.05, 0.02, learn_mean_sd=True),
    "market cut": Prior(0, 0.05, 0.02, learn_mean_sd=True),
    "market dip": Prior(0, 0.05, 0.02, learn_mean_sd=True),
    "market later dip": Prior(0, 0.05, 0.02, learn_mean_sd=True),
    "market cut squared": Prior(0, 0.01, 0.01),
    "market category bias": Prior(0, 1.0, 0.05, learn_mean_sd=True),
    "market category step": Prior(0, 1.0, 0.05, learn_mean_sd=True),
    "market chain bias": Prior(0, 0.25, 0.05),
    "range": Prior(0, 0.4, 0.1),
    "trend": Prior(0, 0.04, 0.04),
}
# What those priors become where offers are known to differ from regular prices.
OFFERS_APART = {
    "cut": Prior(0, 1.0, 0.6),
    "discount": Prior(0, 1.0, 0.6),
    "market discount": Prior(0, 1.0, 0.1),
    "cut squared": Prior(0, 1.0, 0.3),
    "on offer": Prior(0, 0.08, 0.02),
    "rival cuts": Prior(0, 0.7, 0.2),
    "market cut": Prior(0, 1.0, 0.1),
    "market cut squared": Prior(0, 1.0, 0.1),
    "market dip": Prior(0, 0.4, 0.05),
    "market later dip": Prior(0, 0.4, 0.05),
}
# Where an item has a dip of its own, the rest of its market may share it, but does not gain by it.
DIPS_APART = dict.fromkeys(("market dip", "market later dip"), Prior(0, 0.03, 0.01, on_proof=True))

# Current prices as evidence. A slope is the profit that a rise of 1% adds, in per cent of revenue.
SLOPE_SPREADS = np.geomspace(0.05, 2.0, 16)  # Of true slopes, equally likely before the data.
COMMON_SLOPES = (0.0, 0.5, 1.5)  # All prices may be off together, by so many spreads.

# The choice of form.
MOVED = 0.04  # In log price from the usual one: a row whose price moved.
LEAST_ENCOMPASSING_ERROR = 0.2  # No form is exact, however many sales there are.
CLEAR, RULED_OUT = 2.2, 4.0  # Scores beyond which a form stands alone, and its rival is dismissed.
MOST_FROM_PRICES = 7.0  # The most that current prices add to the score, so sales can outvote them.

# The gain.
# Half of the data doubles the error's variance. Optimism grows with that variance where the best
# price lies inside its ladder, and with its root where it lies at an end: between 1/2 and 1/√2.
TO_WHOLE = 0.6
ANCHOR_ERROR = 0.5  # Of the change in a gain that comes from taking current prices as evidence.
UNMODELLED = 0.05  # The relative error of a gain that no amount of history removes.
# How far, relatively, the response in units may differ between the history and the horizon.
UNTESTED, TESTED = 0.08, 0.03
# Each pair is a share of price: in common, and an item's own.
MARGIN_ERROR = (0.04, 0.2)  # Of an assumed margin. A category's mean says little of any one item.
MISPRICING = (0.04, 0.08)  # How far prices lie above the best, where costs are assumed.
# The chance that the common part is so many times larger, and the own part by the root of that.
MISPRICING_SCALES = {1: 0.65, 2: 0.15, 4: 0.08, 8: 0.06, 16: 0.04, 64: 0.02}
CORRELATION = 0.5  # Between the errors of categories, which share weeks, stores and a method.
DISAGREEMENT = 1 / 3  # A credible form disagrees if it sees less than this share of the gain.

# A test to learn from.
STORE_DRIFT = 0.05  # Of an item's log sales in a store from the forecast, however long the test is.
# The model may be surer than it should be, and that too is for a test to show, so every product is
# moved in at least this share of the stores that can move it.
LEAST_CHANCE = 1 / 3

# Relative errors that all of a category's offers share: of their whole effect in the period, of the
# sales that they take from other items, and of the dip.
OFFER_ERRORS = (0.04, 0.15, 0.3)
OWN_OFFER_ERROR = 0.1  # Of one product's effects, where there are no halves to compare.

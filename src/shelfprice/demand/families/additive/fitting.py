"""One regression a product, pooled over zones, with its penalty chosen out of sample."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from shelfprice.data.panel import RUN, Panel
from shelfprice.demand.families.additive.design import AdditiveColumns, AdditiveDesign
from shelfprice.demand.families.additive.learners import LEARNERS, OLS, RIDGE
from shelfprice.demand.families.additive.response import AdditivePosterior, transformed
from shelfprice.demand.judgement import USUAL_ELASTICITY
from shelfprice.support.arrays import Floats, Ints

FOLDS = 5
OWN_VARIANCE = 25.0  # A weak prior on own terms, around the category's elasticity.
LEAST_CROSS_VARIANCE = 0.05**2  # A term that a sparse learner drops is still uncertain.


@dataclass(frozen=True)
class AdditiveEstimate:
    coefficients: Floats  # (products, columns)
    residuals: Floats  # (periods, series), as shares of mean units, with each series' level in.
    posterior: AdditivePosterior


class ProductRegressions:
    """Moments are [X y]'[X y] after removing each series' means, so the levels drop out."""

    def __init__(self, history: Panel, design: AdditiveDesign, learner: str) -> None:
        self.design, self.learner, self.columns = design, learner, AdditiveColumns(design, history)
        selling = history.usable & (design.scale > 0)
        self.target = np.where(selling, history.units, 0) / np.maximum(design.scale, 1e-300)
        typical = np.bincount(design.product, design.scale) / np.bincount(design.product)
        self.weight = selling * design.scale / np.maximum(typical[design.product], 1e-300)
        # Whole runs of periods are held out, in all zones at once, as shocks are shared.
        runs = (selling.any(axis=1).cumsum() - 1) // RUN[history.frequency]
        self.fold = runs % FOLDS
        self.products = range(len(design.sources))

    def estimate(self) -> AdditiveEstimate:
        own = self.design.own_terms
        folds = [self._moments(product) for product in self.products]
        moments = np.array([each.sum(axis=0) for each in folds])
        noise = self._rough_noise(moments)
        centre = self._category_centre(moments, noise)
        errors = [self._held_out(*each, centre) for each in zip(folds, noise, strict=True)]
        step = int(np.sum(errors, axis=0).argmin())
        paths = [self._path(*each, centre) for each in zip(moments, noise, strict=True)]
        coefficients = np.array([path[step] for path in paths])
        residuals = self.target - self.columns.effects(coefficients)
        others = np.delete(coefficients, own, axis=1)
        if self.learner in ("lasso", "omp"):
            cross_penalty = 1 / max(np.sum(others**2) / max(others.size, 1), LEAST_CROSS_VARIANCE)
        else:
            cross_penalty = RIDGE[step] if self.learner == "ridge" else OLS[0]
        penalties = np.full(coefficients.shape[1], cross_penalty)
        penalties[own] = self._own_penalty
        posterior = self._posterior(moments[:, :-1, :-1], noise[:, None] * penalties, residuals)
        return AdditiveEstimate(coefficients, residuals, posterior)

    @property
    def _own_penalty(self) -> float:
        return float(OLS[0]) if self.learner == "ols" else 1 / OWN_VARIANCE

    def _moments(self, product: int) -> Floats:
        """(folds, columns + 1, columns + 1)."""
        series, values = self.columns.of(product)
        weight = self.weight[:, series]
        values = np.concatenate([values, self.target[:, series, None]], axis=2)
        share = weight / np.maximum(weight.sum(axis=0), 1e-300)
        values -= np.einsum("ts,tsk->sk", share, values)
        values *= np.sqrt(weight)[..., None]
        parts = (values[self.fold == fold].reshape(-1, values.shape[2]) for fold in range(FOLDS))
        return np.array([part.T @ part for part in parts])

    def _mean_features(self, product: int) -> Floats:
        series, values = self.columns.of(product)
        weight = self.weight[:, series]
        return np.einsum("ts,tsk->k", weight, values) / max(weight.sum(), 1e-300)

    def _by_period(self, values: Floats) -> Floats:
        """(periods, products) weighted sums of gaps from each series' mean.

        Their squares, not the cells', measure noise: a shock that zones share counts once.
        """
        mean = (self.weight * values).sum(axis=0) / np.maximum(self.weight.sum(axis=0), 1e-300)
        sums = np.zeros((len(self.products), len(values)))
        np.add.at(sums, self.design.product, (self.weight * (values - mean)).T)
        return sums.T / np.sqrt(np.maximum(self._totals, 1e-300))

    @property
    def _totals(self) -> Floats:
        return np.bincount(self.design.product, self.weight.sum(axis=0)).astype(float)

    def _rough_noise(self, moments: Floats) -> Floats:
        """What each product's own terms leave unexplained. It sets the scale of the penalties."""
        own, coefficients = self.design.own_terms, np.zeros(moments[:, 0, :-1].shape)
        gram = moments[:, own[:, None], own] + 1e-3 * np.eye(len(own))
        coefficients[:, own] = np.linalg.solve(gram, moments[:, own, -1:])[..., 0]
        sums = self._by_period(self.target - self.columns.effects(coefficients))
        return np.maximum((sums**2).sum(axis=0), 1e-6)

    def _category_centre(self, moments: Floats, noise: Floats) -> Floats:
        """Coefficients that give every product the category's elasticity, and no other effect."""
        terms = np.delete(self.design.own_terms, np.s_[1 : len(self.design.transforms)])
        slope = transformed(np.array(1 + 1e-6), self.design.transforms)[0] / 1e-6
        pooled = np.tensordot(1 / noise, moments, 1)
        usual = (terms == 0) * USUAL_ELASTICITY / slope
        gram = pooled[np.ix_(terms, terms)] + np.eye(len(terms)) / OWN_VARIANCE
        centre = np.zeros(len(pooled) - 1)
        centre[0] = np.linalg.solve(gram, pooled[terms, -1] + usual / OWN_VARIANCE)[0]
        return centre

    def _path(self, moments: Floats, noise: float, centre: Floats) -> Floats:
        """(steps, columns). Own terms are solved out, so that the learner sees only the rest."""
        own, gram = self.design.own_terms, moments[:-1, :-1]
        rest: Ints = np.delete(np.arange(len(gram)), own)
        moment = moments[:-1, -1] - gram @ centre
        penalty = max(noise * self._own_penalty, 1e-12 * (1 + np.trace(gram)))
        inner, link = gram[np.ix_(own, own)] + penalty * np.eye(len(own)), gram[np.ix_(own, rest)]
        alone, shrinkage = np.linalg.solve(inner, moment[own]), np.linalg.solve(inner, link)
        steps = LEARNERS[self.learner](
            gram[np.ix_(rest, rest)] - link.T @ shrinkage, moment[rest] - alone @ link, noise
        )
        path = np.tile(centre, (len(steps), 1))
        path[:, rest] = steps
        path[:, own] += alone - steps @ shrinkage.T
        return path

    def _held_out(self, folds: Floats, noise: float, centre: Floats) -> Floats:
        """The log of each step's squared error, so that no product outvotes the others."""
        whole, errors = folds.sum(axis=0), []
        for fold in folds:
            path = self._path(whole - fold, noise, centre)
            misses = np.column_stack([path, -np.ones(len(path))])
            errors.append(((misses @ fold) * misses).sum(axis=1))
        return np.log(np.maximum(np.sum(errors, axis=0), 0) + 1e-12)

    def _posterior(self, grams: Floats, penalties: Floats, residuals: Floats) -> AdditivePosterior:
        terms, sums = self.design.price_terms, self._by_period(residuals)
        roots = np.zeros((len(grams), 1 + terms, 1 + terms))
        totals = np.maximum(self._totals, 1)
        periods = np.maximum(np.count_nonzero(sums, axis=0), 1)
        for product, (gram, penalty) in enumerate(zip(grams, penalties, strict=True)):
            # Even OLS is not infinitely unsure of a price that never moved.
            floor = np.where(np.diag(gram) < 1e-9, (sums[:, product] ** 2).sum() + 1e-9, 1e-9)
            inverse = np.linalg.inv(gram + np.diag(np.maximum(penalty, floor)))
            # The level is independent of the slopes at the mean of the features. That is not the
            # reference price, where features are zero, unless they are linear in the price.
            to_reference = np.eye(1 + terms)
            to_reference[0, 1:] = -self._mean_features(product)[:terms]
            centred = block_diag(1 / totals[product], inverse[:terms, :terms])
            roots[product] = _root(to_reference @ centred @ to_reference.T)
            used = 1 + np.sum(inverse * gram)
            sums[:, product] /= np.sqrt(max(1 - used / periods[product], 0.1))
        return AdditivePosterior(_root(sums.T @ sums), roots, self.design.slots)


def _root(covariance: Floats) -> Floats:
    """The symmetric square root, which does not depend on the order of the terms."""
    eigenvalues, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(eigenvalues, 0)) @ directions.T

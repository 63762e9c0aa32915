"""Bounds on any evaluator for many nodes at once, so that mixed winners can be searched together.

A node is a set of remaining options, and m nodes have the shape (V, K, m).
"""

from functools import singledispatch

import numpy as np

from shelfprice.solvers.engine.evaluators.base import Evaluator
from shelfprice.solvers.engine.evaluators.blend import BlendEvaluator
from shelfprice.solvers.engine.evaluators.regression import RegressionEvaluator, ScaledEvaluator
from shelfprice.solvers.engine.evaluators.shares_base import TINY, AttractionEvaluator, add_up
from shelfprice.solvers.engine.evaluators.summed import SumOfEffects
from shelfprice.solvers.methods.trees.kernels import domain_ends
from shelfprice.support.arrays import Bools, Floats, Ints


@singledispatch
def ceilings(evaluator: Evaluator, weight: Floats, nodes: Bools) -> Floats:
    """(R, K, m) Read at the rows' options, these add up to at least Σ weight · quantity.

    An evaluator of no kind below gets one bound for all the nodes, from its majorant.
    """
    domain, links = nodes.max(axis=2), evaluator.links
    majorant = evaluator.majorant(weight, domain, domain.argmax(axis=1))
    most = majorant.single.copy()
    for left, right in zip(majorant.left, majorant.right, strict=True):
        ends = domain_ends(right, domain[links.source, :, None])
        most += np.maximum(*(left * links.total(end[:, 0])[:, None] for end in ends))
    return np.repeat(most[..., None], nodes.shape[2], axis=2)


ceilings.register(RegressionEvaluator, RegressionEvaluator.ceilings)


@ceilings.register
def _scaled(evaluator: ScaledEvaluator, weight: Floats, nodes: Bools) -> Floats:
    return ceilings(evaluator.evaluator, evaluator.factor[:, None] * weight, nodes)


@ceilings.register
def _blend(evaluator: BlendEvaluator, weight: Floats, nodes: Bools) -> Floats:
    most = np.zeros((*weight.shape, nodes.shape[2]))
    for layer in evaluator.layers:
        most[layer.rows] += ceilings(
            layer.evaluator, layer.weight[:, None] * weight[layer.rows], nodes
        )
    return most


@ceilings.register
def _summed(evaluator: SumOfEffects, weight: Floats, nodes: Bools) -> Floats:
    links, most = evaluator.links, np.zeros((*weight.shape, nodes.shape[2]))
    if not len(rows := np.flatnonzero(weight.any(axis=1))):
        return most
    ids: Ints = np.flatnonzero(np.isin(links.row, rows))
    low, high = (
        add_up(end, links.row[ids], len(weight))[rows, None]
        for end in domain_ends(evaluator.cross[ids], nodes[links.source[ids]])
    )
    effect = evaluator.own[rows, :, None] + np.where(weight[rows, :, None] > 0, high, low)
    quantities = evaluator.respond(evaluator.base[..., rows], effect.reshape(len(rows), -1))
    most[rows] = weight[rows, :, None] * quantities.reshape(effect.shape)
    return most


@ceilings.register
def _attraction(evaluator: AttractionEvaluator, weight: Floats, nodes: Bools) -> Floats:
    """A share is highest where its substitutes attract least.

    Arrays run (rows, periods, options, nodes).
    """
    most, power = np.zeros((*weight.shape, nodes.shape[2])), evaluator.dissimilarity
    domain = np.repeat(nodes[evaluator.links.variable, None], evaluator.attraction.shape[1], axis=1)
    for sign, end in zip((1, -1), domain_ends(evaluator.attraction, domain), strict=True):
        if not len(rows := np.flatnonzero((sign * weight > 0).any(axis=1))):
            continue
        nest, rounding = evaluator.nests.around(end), 1 - sign * 4e-15  # Of the differences below.
        market = evaluator.markets.around(end * np.maximum(nest, TINY) ** (power - 1))
        others = (rounding * market - nest**power).clip(0)[rows, :, None]
        attraction = evaluator.attraction[rows, ..., None]
        nest = np.maximum(attraction + (rounding * nest - end).clip(0)[rows, :, None], TINY)
        draw = nest ** power[rows, ..., None]
        units = (
            evaluator.size[rows, ..., None] * attraction / nest * draw / (1 + others + draw)
        ).sum(axis=1)
        most[rows] += sign * (sign * weight[rows, :, None]).clip(0) * units
    return most

"""Bounds on any form for many nodes at once, so that mixed winners can be searched together.

A node is a set of live options, and m nodes have the shape (V, K, m).
"""

from functools import singledispatch

import numpy as np

from shelfprice.solvers.engine.evaluators.base import Form
from shelfprice.solvers.engine.evaluators.blend import BlendForm
from shelfprice.solvers.engine.evaluators.regression import RegressionForm, ScaledForm
from shelfprice.solvers.engine.evaluators.shares_base import TINY, Attraction, add_up
from shelfprice.solvers.engine.evaluators.summed import Summed
from shelfprice.solvers.methods.trees.kernels import live_ends
from shelfprice.support.arrays import Bools, Floats, Ints


@singledispatch
def ceilings(form: Form, weight: Floats, nodes: Bools) -> Floats:
    """(R, K, m) Read at the rows' options, these add up to at least Σ weight · quantity.

    A form of no kind below gets one bound for all the nodes, from its majorant.
    """
    live, links = nodes.max(axis=2), form.links
    majorant = form.majorant(weight, live, live.argmax(axis=1))
    most = majorant.single.copy()
    for left, right in zip(majorant.left, majorant.right, strict=True):
        ends = live_ends(right, live[links.source, :, None])
        most += np.maximum(*(left * links.total(end[:, 0])[:, None] for end in ends))
    return np.repeat(most[..., None], nodes.shape[2], axis=2)


ceilings.register(RegressionForm, RegressionForm.ceilings)


@ceilings.register
def _scaled(form: ScaledForm, weight: Floats, nodes: Bools) -> Floats:
    return ceilings(form.form, form.factor[:, None] * weight, nodes)


@ceilings.register
def _blend(form: BlendForm, weight: Floats, nodes: Bools) -> Floats:
    most = np.zeros((*weight.shape, nodes.shape[2]))
    for layer in form.layers:
        most[layer.rows] += ceilings(layer.form, layer.weight[:, None] * weight[layer.rows], nodes)
    return most


@ceilings.register
def _summed(form: Summed, weight: Floats, nodes: Bools) -> Floats:
    links, most = form.links, np.zeros((*weight.shape, nodes.shape[2]))
    if not len(rows := np.flatnonzero(weight.any(axis=1))):
        return most
    ids: Ints = np.flatnonzero(np.isin(links.row, rows))
    low, high = (
        add_up(end, links.row[ids], len(weight))[rows, None]
        for end in live_ends(form.cross[ids], nodes[links.source[ids]])
    )
    effect = form.own[rows, :, None] + np.where(weight[rows, :, None] > 0, high, low)
    quantities = form.respond(form.base[..., rows], effect.reshape(len(rows), -1))
    most[rows] = weight[rows, :, None] * quantities.reshape(effect.shape)
    return most


@ceilings.register
def _attraction(form: Attraction, weight: Floats, nodes: Bools) -> Floats:
    """A share is highest when its rivals pull least. Arrays run (rows, periods, options, nodes)."""
    most, power = np.zeros((*weight.shape, nodes.shape[2])), form.independence
    live = np.repeat(nodes[form.links.variable, None], form.pull.shape[1], axis=1)
    for sign, end in zip((1, -1), live_ends(form.pull, live), strict=True):
        if not len(rows := np.flatnonzero((sign * weight > 0).any(axis=1))):
            continue
        nest, rounding = form.nests.around(end), 1 - sign * 4e-15  # Of the differences below.
        market = form.markets.around(end * np.maximum(nest, TINY) ** (power - 1))
        others = (rounding * market - nest**power).clip(0)[rows, :, None]
        pull = form.pull[rows, ..., None]
        nest = np.maximum(pull + (rounding * nest - end).clip(0)[rows, :, None], TINY)
        draw = nest ** power[rows, ..., None]
        units = (form.size[rows, ..., None] * pull / nest * draw / (1 + others + draw)).sum(axis=1)
        most[rows] += sign * (sign * weight[rows, :, None]).clip(0) * units
    return most

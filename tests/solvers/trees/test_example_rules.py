"""The search spaces of the example rules, against Lee et al.'s tables 6 to 8.

The paper counts plans times 12 items. It prints 11,274,924 and 513,204 where a direct count gives
10,873,764 and 513,216.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.api.sources import context_of
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.rules.rule_set import read_rules
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.methods.trees.sweep import Sweep
from tests.shops import drinks

RULES = Path(__file__).parents[3] / "examples" / "rules"
BRANDS = {
    "PRIVATE LABEL": ["1111085319", "1111085345", "1111085350"],
    "GENERAL MI": ["1600027527", "1600027528", "1600027564"],
    "KELLOGG": ["3800031829", "3800031838", "3800039118"],
    "POST FOODS": ["88491201426", "88491201427", "88491212971"],
}
SPACES = {
    "basic": [26_532, 1_108_800, 10_873_764, 56_669_184],
    "model_1": [10_692, 513_216, 5_275_044, 28_118_016],
    "model_2": [240, 3_840, 19_440, 61_440],
}


@cache
def cereals():
    """Simulated sales under the items' codes."""
    sales = drinks(weeks=12).drop("brand")
    brands = [
        sales.with_columns(
            pl.col("item").replace(["cola", "lime", "tonic"], items), manufacturer=pl.lit(brand)
        )
        for brand, items in BRANDS.items()
    ]
    return shelfprice.fit(pl.concat(brands), "loglog")


def allowed(path):
    """For each allowed plan, how many of its items are discounted at a rate that may be chosen."""
    context = context_of(cereals(), read_rules(path), None)
    clauses, current = context.policy.clauses, context.shelf.current
    grid = ProblemBuilder(context.response, context.policy.candidates.prices, current).grid(clauses)
    problem = grid.problem(clauses, context.objective, current)
    plans = np.concatenate(list(Sweep(Block.of(problem)).choices()))
    cut = grid.rungs[np.arange(12), plans] < current
    return (cut & (problem.domain.sum(axis=1) > 1)).sum(axis=1)


@pytest.mark.parametrize("name", SPACES)
def test_search_spaces(name, tmp_path):
    shipped = (RULES / f"discounts_{name}.toml").read_text(encoding="utf-8")
    found = []
    for changes in ("0, -0.5", "0, -0.25, -0.5"):
        text = re.sub(r"changes = \[0, .*\]", f"changes = [{changes}]", shipped)
        (tmp_path / "rules.toml").write_text(text, encoding="utf-8")
        found.append(allowed(tmp_path / "rules.toml"))
    assert [12 * len(each) for each in found] == SPACES[name][:2]
    # With more rates, each plan of two rates stands for one plan for each choice of depths.
    assert [12 * (depths ** found[0]).sum() for depths in (3, 4)] == SPACES[name][2:]


def test_model_2_as_shipped():
    assert 12 * len(allowed(RULES / "discounts_model_2.toml")) == SPACES["model_2"][-1]

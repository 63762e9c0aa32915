"""One evaluator for each kind of structure. A new kind takes one file and one line here."""

from collections.abc import Callable
from typing import Any

from shelfprice.solvers.engine.evaluators.additive import AdditiveEvaluator
from shelfprice.solvers.engine.evaluators.base import Evaluator
from shelfprice.solvers.engine.evaluators.blend import BlendEvaluator
from shelfprice.solvers.engine.evaluators.log_additive import LogAdditiveEvaluator
from shelfprice.solvers.engine.evaluators.regression import RegressionEvaluator, ScaledEvaluator
from shelfprice.solvers.engine.evaluators.shares import SharesEvaluator
from shelfprice.solvers.engine.evaluators.shares_nested import NestedEvaluator
from shelfprice.solvers.regressions import Regressions, Scaled
from shelfprice.solvers.structures import Additive, Blend, LogAdditive, Shares, Structure
from shelfprice.support.arrays import Bools, Ints

EVALUATORS: dict[type[Structure], Callable[[Any, Ints, Bools], Evaluator]] = {
    Additive: AdditiveEvaluator.of,
    LogAdditive: LogAdditiveEvaluator.of,
    Shares: lambda shares, *rest: (NestedEvaluator if shares.nested else SharesEvaluator).of(
        shares, *rest
    ),
    Blend: lambda blend, variable, domain: BlendEvaluator.of(blend, variable, domain, evaluator_of),
    Regressions: RegressionEvaluator.of,
    Scaled: lambda scaled, *rest: ScaledEvaluator.of(
        evaluator_of(scaled.structure, *rest), scaled.factor
    ),
}


def evaluator_of(structure: Structure, variable: Ints, domain: Bools) -> Evaluator:
    return EVALUATORS[type(structure)](structure, variable, domain)

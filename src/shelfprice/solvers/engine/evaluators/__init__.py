"""One form for each kind of structure. A new kind takes one file and one line here."""

from collections.abc import Callable
from typing import Any

from shelfprice.solvers.engine.evaluators.additive import AdditiveForm
from shelfprice.solvers.engine.evaluators.base import Form
from shelfprice.solvers.engine.evaluators.blend import BlendForm
from shelfprice.solvers.engine.evaluators.log_additive import LogAdditiveForm
from shelfprice.solvers.engine.evaluators.regression import RegressionForm, ScaledForm
from shelfprice.solvers.engine.evaluators.shares import SharesForm
from shelfprice.solvers.engine.evaluators.shares_nested import NestedForm
from shelfprice.solvers.regressions import Regressions, Scaled
from shelfprice.solvers.structures import Additive, Blend, LogAdditive, Shares, Structure
from shelfprice.support.arrays import Bools, Ints

FORMS: dict[type[Structure], Callable[[Any, Ints, Bools], Form]] = {
    Additive: AdditiveForm.of,
    LogAdditive: LogAdditiveForm.of,
    Shares: lambda shares, *rest: (NestedForm if shares.nested else SharesForm).of(shares, *rest),
    Blend: lambda blend, variable, live: BlendForm.of(blend, variable, live, form_of),
    Regressions: RegressionForm.of,
    Scaled: lambda scaled, *rest: ScaledForm.of(form_of(scaled.structure, *rest), scaled.factor),
}


def form_of(structure: Structure, variable: Ints, live: Bools) -> Form:
    return FORMS[type(structure)](structure, variable, live)

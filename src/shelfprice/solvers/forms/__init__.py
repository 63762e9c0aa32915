"""One form for each kind of structure. A new kind takes one file and one line here."""

from collections.abc import Callable
from typing import Any

from shelfprice.arrays import Bools, Ints
from shelfprice.solvers.blackbox import Regressions, Scaled
from shelfprice.solvers.forms.additive import AdditiveForm
from shelfprice.solvers.forms.base import Form
from shelfprice.solvers.forms.blend import BlendForm
from shelfprice.solvers.forms.log_additive import LogAdditiveForm
from shelfprice.solvers.forms.regression import RegressionForm, ScaledForm
from shelfprice.solvers.forms.shares import SharesForm
from shelfprice.solvers.forms.shares_nested import NestedForm
from shelfprice.solvers.structures import Additive, Blend, LogAdditive, Shares, Structure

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

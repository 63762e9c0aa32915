"""One form for each kind of structure. A new kind takes one file and one line here."""

from collections.abc import Callable
from typing import Any

from shelfprice.arrays import Bools, Ints
from shelfprice.solvers.forms.additive import AdditiveForm
from shelfprice.solvers.forms.base import Form
from shelfprice.solvers.forms.log_additive import LogAdditiveForm
from shelfprice.solvers.structures import Additive, LogAdditive, Structure

FORMS: dict[type[Structure], Callable[[Any, Ints, Bools], Form]] = {
    Additive: AdditiveForm.of,
    LogAdditive: LogAdditiveForm.of,
}


def form_of(structure: Structure, variable: Ints, live: Bools) -> Form:
    return FORMS[type(structure)](structure, variable, live)

"""The settings of a tournament."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from shelfprice.demand.base import FitOptions
from shelfprice.demand.families.tournament.baselines import BASELINES
from shelfprice.demand.families.tournament.learners import LEARNERS
from shelfprice.errors import suggest

OUR_FAMILIES = ("loglog", "share", "additive", "bsts")
FALLBACK = "loglog"  # It can borrow a price response where an item's own sales show none.
BUILT_IN = (*BASELINES, *LEARNERS, *OUR_FAMILIES)


class TournamentOptions(FitOptions):
    metric: Literal["wmape", "rmspe", "log_rmspe"] = "wmape"
    candidates: tuple[str, ...] = BUILT_IN
    monotone: bool = True  # Trees never sell more of an item at a higher price of its own.
    regressors: dict[str, Any] = Field(default_factory=dict)  # They join the candidates.

    @model_validator(mode="after")
    def _known(self) -> Self:
        for name, regressor in self.regressors.items():
            if name in BUILT_IN:
                raise ValueError(f"'{name}' is a built-in candidate. Rename your regressor.")
            methods = (getattr(regressor, each, None) for each in ("fit", "predict", "get_params"))
            if isinstance(regressor, type) or not all(map(callable, methods)):
                raise ValueError(
                    f"the regressor '{name}' is not a scikit-learn estimator. Give an instance, "
                    "such as SVR()."
                )
        known = (*BUILT_IN, *self.regressors)
        for name in self.candidates:
            if name not in known:
                raise ValueError(f"there is no candidate '{name}'. {suggest(name, known)}")
        if not self.all_candidates:
            raise ValueError("there are no candidates. Name at least one.")
        return self

    @property
    def all_candidates(self) -> list[str]:
        return list(dict.fromkeys([*self.candidates, *self.regressors]))

"""Store tests and their measurements, as users get them."""

from dataclasses import dataclass

import polars as pl

from shelfprice.planning.experiments.learning import LearningDesign
from shelfprice.planning.experiments.outcome import TrialResult
from shelfprice.planning.experiments.proposal import ProposedTest
from shelfprice.planning.experiments.trial import Trial
from shelfprice.report.experiments import (
    learning_findings,
    outcome_findings,
    proposal_findings,
    verdict,
)
from shelfprice.report.findings import Findings, Reported


class _Proposed(Reported):
    trial: Trial

    @property
    def stores(self) -> pl.DataFrame:
        return self.trial.stores

    @property
    def prices(self) -> pl.DataFrame:
        """The prices to load in the test stores."""
        return self.trial.test_prices


@dataclass(frozen=True, repr=False)
class StoreTest(_Proposed, ProposedTest):
    """A proposed test. See `stores`, `prices`, `weeks` and `power`."""

    def _findings(self) -> Findings:
        return proposal_findings(self)


@dataclass(frozen=True, repr=False)
class LearningTest(_Proposed, LearningDesign):
    """A test to learn from. See `stores`, `prices`, `items`, `cost` and `worth`."""

    def _findings(self) -> Findings:
        return learning_findings(self)


@dataclass(frozen=True, repr=False)
class Measurement(Reported, TrialResult):
    """What a test earned. See `gain`, `low`, `high`, `verdict`, `take_up` and `history`."""

    @property
    def verdict(self) -> str:
        """gain, loss or inconclusive."""
        return verdict(self)

    def _findings(self) -> Findings:
        return outcome_findings(self)

"""The classes that a model folder may hold, each under a tag that never changes.

Nothing else is ever saved or built. A tag is only a name: moving a class edits its path here, and
changing its fields takes a new `FORMAT` and an entry in `renamed` or an `upgrade`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from shelfprice.demand.store import migrations
from shelfprice.demand.store.migrations import Fields

FORMAT = 2


@dataclass(frozen=True)
class Record:
    """Where a stored class lives today, and how to read its fields from format 1."""

    path: str
    upgrade: Callable[[Fields], Fields] | None = None
    renamed: Mapping[str, str] = field(default_factory=dict)  # Old field name -> today's.

    @property
    def kind(self) -> Any:
        module, _, name = self.path.partition(":")
        return getattr(import_module(module), name)

    def build(self, fields: Fields, version: int) -> Any:
        if version == 1:
            fields = {self.renamed.get(name, name): value for name, value in fields.items()}
            fields = self.upgrade(fields) if self.upgrade else fields
        return self.kind(**fields)


RECORDS = {
    "data.sales.Layout": Record("shelfprice.data.sales:Layout"),
    "demand.additive.design.Design": Record(
        "shelfprice.demand.families.additive.design:AdditiveDesign"
    ),
    "demand.additive.model.AdditiveDemand": Record(
        "shelfprice.demand.families.additive.model:AdditiveDemand"
    ),
    "demand.additive.response.Posterior": Record(
        "shelfprice.demand.families.additive.response:AdditivePosterior"
    ),
    "demand.auto.anchor.Anchor": Record("shelfprice.demand.families.auto.price_prior:Anchor"),
    "demand.auto.contest.Standing": Record(
        "shelfprice.demand.families.auto.selection:FormWeights",
        renamed={"voice": "forecast_weight"},
    ),
    "demand.auto.model.Auto": Record("shelfprice.demand.families.auto.model:Auto"),
    "demand.auto.model.Form": Record(
        "shelfprice.demand.families.auto.model:WeightedForm", renamed={"standing": "weights"}
    ),
    "demand.base.Flag": Record("shelfprice.demand.base:Flag"),
    "demand.bsts.model.Bsts": Record("shelfprice.demand.families.bsts.model:Bsts"),
    "demand.bsts.posterior.Trend": Record(
        "shelfprice.demand.families.bsts.posterior:Trend",
        renamed={"doubt": "last_variance", "slope_doubt": "slope_covariance"},
    ),
    "demand.bsts.structures.Choice": Record(
        "shelfprice.demand.families.bsts.structures:StructureChoice"
    ),
    "demand.PastOffers": Record("shelfprice.demand.offers.past:PastOffers"),
    "demand.Perception": Record("shelfprice.demand.common.perception:Perception"),
    "demand.WholeFit": Record("shelfprice.demand.model:WholeFit"),
    "demand.calendar.Calendar": Record(
        "shelfprice.demand.common.calendar:Calendar", migrations.calendar_dates
    ),
    "demand.clearance.SeasonalSales": Record("shelfprice.demand.clearance.seasonal:SeasonalSales"),
    "demand.clearance.Standing": Record("shelfprice.demand.clearance.standing:Standing"),
    "demand.importing.elastic.GivenLinear": Record(
        "shelfprice.demand.families.imported.elastic:GivenLinear"
    ),
    "demand.importing.elastic.GivenLogLog": Record(
        "shelfprice.demand.families.imported.elastic:GivenLogLog"
    ),
    "demand.level.Drift": Record("shelfprice.demand.common.level:Drift"),
    "demand.level.Level": Record(
        "shelfprice.demand.common.level:Level", renamed={"doubt": "last_variance"}
    ),
    "demand.loglog.design.Design": Record(
        "shelfprice.demand.families.loglog.design:LogLogDesign",
        migrations.loglog_names,
        renamed={"rivals": "substitutes"},
    ),
    "demand.loglog.model.LogLog": Record("shelfprice.demand.families.loglog.model:LogLog"),
    "demand.loglog.noise.Noise": Record(
        "shelfprice.demand.common.noise:Noise", renamed={"lumpiness": "dispersion"}
    ),
    "demand.loglog.response.Posterior": Record("shelfprice.demand.common.posterior:Posterior"),
    "demand.loglog.rivals.Rivals": Record(
        "shelfprice.demand.families.loglog.substitutes:Substitutes"
    ),
    "demand.model.CategoryModel": Record("shelfprice.demand.model:CategoryModel"),
    "demand.share.design.Design": Record(
        "shelfprice.demand.families.share.design:ShareDesign", migrations.share_names
    ),
    "demand.share.design.Places": Record(
        "shelfprice.demand.families.share.design:CoefficientIndex"
    ),
    "demand.share.grid.Grid": Record(
        "shelfprice.demand.families.share.grid:MarketGrid",
        renamed={"arena": "choice_set", "slot": "alternative"},
    ),
    "demand.share.importing.GivenAttraction": Record(
        "shelfprice.demand.families.imported.attraction:GivenAttraction"
    ),
    "demand.share.layer.Levels": Record("shelfprice.demand.families.share.layer:Levels"),
    "demand.share.model.Share": Record(
        "shelfprice.demand.families.share.model:Share",
        renamed={"usual_pull": "usual_attraction", "lumpiness": "dispersion"},
    ),
    "demand.share.response.Attraction": Record(
        "shelfprice.demand.families.share.response:Attraction",
        renamed={"independence": "dissimilarity"},
    ),
    "demand.share.surface.Surface": Record("shelfprice.demand.families.share.surface:Surface"),
    "demand.tournament.baselines.Path": Record(
        "shelfprice.demand.families.tournament.baselines:Path"
    ),
    "demand.tournament.features.Features": Record(
        "shelfprice.demand.families.tournament.features:Features",
        migrations.tournament_names,
        renamed={"rivals": "substitutes"},
    ),
    "demand.tournament.lineup.Lineup": Record(
        "shelfprice.demand.families.tournament.winners:Winners"
    ),
    "demand.tournament.lineup.Pick": Record(
        "shelfprice.demand.families.tournament.winners:ProductWinner",
        renamed={"pricer": "price_model"},
    ),
    "demand.tournament.lineup.Verdict": Record(
        "shelfprice.demand.families.tournament.winners:Selection", renamed={"pricer": "price_model"}
    ),
    "demand.tournament.model.Tournament": Record(
        "shelfprice.demand.families.tournament.model:Tournament",
        renamed={"verdicts": "selections", "lineup": "winners", "witnesses": "references"},
    ),
    "demand.tournament.regressors.Linear": Record(
        "shelfprice.demand.families.tournament.regressors:LinearRegressor"
    ),
    "demand.tournament.regressors.Neighbours": Record(
        "shelfprice.demand.families.tournament.regressors:Neighbours"
    ),
    "demand.tournament.regressors.Trees": Record(
        "shelfprice.demand.families.tournament.regressors:Trees"
    ),
    "demand.tournament.training.Entry": Record(
        "shelfprice.demand.families.tournament.training:TunedModel"
    ),
    "demand.tournament.training.Learnt": Record(
        "shelfprice.demand.families.tournament.training:FittedRegressor",
        renamed={"anchor": "offset"},
    ),
}
_TAGS = {record.path: tag for tag, record in RECORDS.items()}


def tag_of(kind: type) -> str:
    path = f"{kind.__module__}:{kind.__name__}"
    if path not in _TAGS:
        raise TypeError(f"{path} cannot be saved until it has a tag in {__name__}")
    return _TAGS[path]

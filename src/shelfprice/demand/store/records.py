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
    "demand.additive.design.Design": Record("shelfprice.demand.families.additive.design:Design"),
    "demand.additive.model.AdditiveDemand": Record(
        "shelfprice.demand.families.additive.model:AdditiveDemand"
    ),
    "demand.additive.response.Posterior": Record(
        "shelfprice.demand.families.additive.response:Posterior"
    ),
    "demand.auto.anchor.Anchor": Record("shelfprice.demand.families.auto.price_prior:Anchor"),
    "demand.auto.contest.Standing": Record("shelfprice.demand.families.auto.selection:Standing"),
    "demand.auto.model.Auto": Record("shelfprice.demand.families.auto.model:Auto"),
    "demand.auto.model.Form": Record("shelfprice.demand.families.auto.model:Form"),
    "demand.base.Flag": Record("shelfprice.demand.base:Flag"),
    "demand.bsts.model.Bsts": Record("shelfprice.demand.families.bsts.model:Bsts"),
    "demand.bsts.posterior.Trend": Record("shelfprice.demand.families.bsts.posterior:Trend"),
    "demand.bsts.structures.Choice": Record("shelfprice.demand.families.bsts.structures:Choice"),
    "demand.calendar.Calendar": Record(
        "shelfprice.demand.common.calendar:Calendar", migrations.calendar_dates
    ),
    "demand.importing.elastic.GivenLinear": Record(
        "shelfprice.demand.families.imported.elastic:GivenLinear"
    ),
    "demand.importing.elastic.GivenLogLog": Record(
        "shelfprice.demand.families.imported.elastic:GivenLogLog"
    ),
    "demand.level.Drift": Record("shelfprice.demand.common.level:Drift"),
    "demand.level.Level": Record("shelfprice.demand.common.level:Level"),
    "demand.loglog.design.Design": Record(
        "shelfprice.demand.families.loglog.design:Design", migrations.loglog_names
    ),
    "demand.loglog.model.LogLog": Record("shelfprice.demand.families.loglog.model:LogLog"),
    "demand.loglog.noise.Noise": Record("shelfprice.demand.common.noise:Noise"),
    "demand.loglog.response.Posterior": Record(
        "shelfprice.demand.families.loglog.response:Posterior"
    ),
    "demand.loglog.rivals.Rivals": Record("shelfprice.demand.families.loglog.substitutes:Rivals"),
    "demand.model.CategoryModel": Record("shelfprice.demand.model:CategoryModel"),
    "demand.share.design.Design": Record(
        "shelfprice.demand.families.share.design:Design", migrations.share_names
    ),
    "demand.share.design.Places": Record("shelfprice.demand.families.share.design:Places"),
    "demand.share.grid.Grid": Record("shelfprice.demand.families.share.grid:Grid"),
    "demand.share.importing.GivenAttraction": Record(
        "shelfprice.demand.families.imported.attraction:GivenAttraction"
    ),
    "demand.share.layer.Levels": Record("shelfprice.demand.families.share.layer:Levels"),
    "demand.share.model.Share": Record("shelfprice.demand.families.share.model:Share"),
    "demand.share.response.Attraction": Record(
        "shelfprice.demand.families.share.response:Attraction"
    ),
    "demand.share.surface.Surface": Record("shelfprice.demand.families.share.surface:Surface"),
    "demand.tournament.baselines.Path": Record(
        "shelfprice.demand.families.tournament.baselines:Path"
    ),
    "demand.tournament.features.Features": Record(
        "shelfprice.demand.families.tournament.features:Features", migrations.tournament_names
    ),
    "demand.tournament.lineup.Lineup": Record(
        "shelfprice.demand.families.tournament.winners:Lineup"
    ),
    "demand.tournament.lineup.Pick": Record("shelfprice.demand.families.tournament.winners:Pick"),
    "demand.tournament.lineup.Verdict": Record(
        "shelfprice.demand.families.tournament.winners:Verdict"
    ),
    "demand.tournament.model.Tournament": Record(
        "shelfprice.demand.families.tournament.model:Tournament"
    ),
    "demand.tournament.regressors.Linear": Record(
        "shelfprice.demand.families.tournament.regressors:Linear"
    ),
    "demand.tournament.regressors.Neighbours": Record(
        "shelfprice.demand.families.tournament.regressors:Neighbours"
    ),
    "demand.tournament.regressors.Trees": Record(
        "shelfprice.demand.families.tournament.regressors:Trees"
    ),
    "demand.tournament.training.Entry": Record(
        "shelfprice.demand.families.tournament.training:Entry"
    ),
    "demand.tournament.training.Learnt": Record(
        "shelfprice.demand.families.tournament.training:Learnt"
    ),
}
_TAGS = {record.path: tag for tag, record in RECORDS.items()}


def tag_of(kind: type) -> str:
    path = f"{kind.__module__}:{kind.__name__}"
    if path not in _TAGS:
        raise TypeError(f"{path} cannot be saved until it has a tag in {__name__}")
    return _TAGS[path]

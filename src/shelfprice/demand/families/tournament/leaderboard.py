"""What a tournament shows: its winners, its leaderboard, and the features that mattered."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from shelfprice.demand.families.tournament.training import Training, TunedModel
from shelfprice.demand.families.tournament.validation import ValidationScore
from shelfprice.demand.families.tournament.winners import Selection
from shelfprice.support.exhibits import Chart, Exhibit, Format

SHUFFLED_LINES = 300
METRICS = ("wmape", "rmspe", "log_rmspe")
HELD_OUT_METRICS = tuple(f"held_out_{name}" for name in METRICS)
COLUMNS: dict[str, dict[str, Any]] = {
    "winners": dict.fromkeys(["winner", "setting", "prices_by"], pl.String)
    | dict.fromkeys([*METRICS, *HELD_OUT_METRICS], pl.Float64),
    "leaderboard": {"rank": pl.Int64, "model": pl.String, "setting": pl.String, "folds": pl.Int64}
    | dict.fromkeys(["opening_error", *METRICS], pl.Float64),
    "importances": {"model": pl.String, "feature": pl.String, "importance": pl.Float64},
}
FORMATS: dict[str, Format] = dict.fromkeys(
    [*METRICS, *HELD_OUT_METRICS, "opening_error", "importance"], "percent"
)

Line = dict[str, Any]


def winner_line(
    selection: Selection, ranked: Sequence[ValidationScore], held_out: Mapping[str, float]
) -> Line:
    return {
        "winner": selection.winner.model,
        "setting": _setting(selection.winner),
        "prices_by": selection.price_model.model,
        **(ranked[0].errors if ranked else {}),
        **{f"held_out_{name}": error for name, error in held_out.items()},
    }


def leaderboard_lines(ranked: Sequence[ValidationScore]) -> list[Line]:
    return [
        {"rank": rank, "model": each.entry.model, "setting": _setting(each.entry)}
        | {"folds": len(each.forecasts), "opening_error": each.opening}
        | (each.errors if each.finalist else {})
        for rank, each in enumerate(ranked, 1)
    ]


def importance_lines(trial: ValidationScore, training: Training, product: int) -> list[Line]:
    """Each feature's share of how far the forecasts move when one at a time is shuffled."""
    assert trial.learnt
    features, rng = training.features, np.random.default_rng(training.options.seed)
    lines = rng.permutation(training.training_set(product).features)[:SHUFFLED_LINES]
    shuffled = np.where(np.eye(lines.shape[1], dtype=bool)[:, None], rng.permutation(lines), lines)
    anchored = trial.learnt.offset * (shuffled[..., 0] - lines[:, 0])
    moves = ((trial.learnt.logs(shuffled) - trial.learnt.logs(lines) + anchored) ** 2).mean(axis=1)
    substitutes = training.history.shelf[
        features.substitutes[features.members[product]].max(axis=0).clip(0)
    ]
    named = "price of {} ({})" if substitutes["channel"].n_unique() > 1 else "price of {}"
    prices = [named.format(*each) for each in substitutes.select("item", "channel").rows()]
    names = [*features.names, *prices, "relative price"]
    return [
        {"model": trial.entry.model, "feature": names[at], "importance": moves[at] / moves.sum()}
        for at in np.argsort(-moves, kind="stable")
        if moves[at] > 1e-4 * moves.sum()
    ]


def table(name: str, lines: Sequence[Sequence[Line]], products: pl.DataFrame) -> pl.DataFrame:
    """Each product's lines, under its item and channel."""
    owners = np.repeat(np.arange(len(lines)), [len(each) for each in lines])
    frame = pl.DataFrame([line for each in lines for line in each], schema=COLUMNS[name])
    return products[owners].hstack(frame.with_columns(pl.col(pl.Float64).fill_nan(None).round(4)))


def _setting(entry: TunedModel) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in entry.setting.items())


def exhibits(tables: Mapping[str, pl.DataFrame], metric: str) -> tuple[Exhibit, ...]:
    about: dict[str, tuple[str, str, Chart | None]] = {
        "winners": (
            "Each item's best model",
            f"Winners have the least {metric.upper().replace('LOG_', 'log ')} in validation, which "
            "flatters them. The held-out errors come from the last periods, which chose nothing.",
            None,
        ),
        "leaderboard": (
            "Leaderboard",
            "Each candidate at its best setting. All ran the opening folds. Those that were then "
            "dropped have no other errors.",
            Chart("bar", "model", ("opening_error", metric), picker="item"),
        ),
        "importances": (
            "What moves the forecast",
            "For each item's best regressor: a feature's share of the change in forecasts when "
            "it is shuffled. Features that say the same thing split their credit.",
            Chart("bar", "feature", ("importance",), picker="item"),
        ),
    }
    return tuple(
        Exhibit(name, title, text, tables[name], chart, FORMATS)
        for name, (title, text, chart) in about.items()
        if tables[name].height
    )

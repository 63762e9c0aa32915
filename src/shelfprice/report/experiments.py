"""The words and exhibits of a store test, before and after."""

from typing import Any

import polars as pl

from shelfprice.errors import plural
from shelfprice.planning.experiments.learning import LearningDesign
from shelfprice.planning.experiments.outcome import TrialResult
from shelfprice.planning.experiments.power import POWER
from shelfprice.planning.experiments.proposal import ProposedTest
from shelfprice.planning.experiments.trial import Trial
from shelfprice.report.findings import Findings
from shelfprice.report.wording import amount
from shelfprice.support.exhibits import Chart, Exhibit


def proposal_findings(proposal: ProposedTest) -> Findings:
    trial, gain = proposal.trial, proposal.trial.change.gain
    unknown = "Over a year" if gain and gain > 0 else "No gain to prove"
    if gain is None:
        unknown = "Needs --gain"
    detectable = f"the smallest true gain that would be proved {POWER:.0%} of the time"
    power = Exhibit(
        "power",
        "How long to test",
        f"For each length of test, the chance of proving the expected gain, and {detectable}. "
        "Both come from rehearsing the test on your history.",
        proposal.power,
        Chart(
            "line",
            "weeks",
            ("chance" if gain and gain > 0 else "detectable_gain",),
            mark=proposal.weeks,
        ),
        {"chance": "percent", "detectable_gain": "percent"},
    )
    return Findings(
        "Store test",
        _advice(proposal),
        [("Weeks needed", str(proposal.weeks or unknown)), *_figures(trial)],
        [power, *_instructions(trial)],
        {"weeks": proposal.weeks, "power": POWER} | _summary(trial),
        proposal.warnings,
        proposal.notes,
        {"scope": trial.change.prices},
    )


def learning_findings(design: LearningDesign) -> Findings:
    trial, goal = design.trial, design.trial.change.goal
    items = Exhibit(
        "items",
        "Where knowledge is worth most",
        f"The most {goal} that knowing each item's price response exactly could add over the "
        "horizon, the cost of moving it in every store, and the stores in which it does move.",
        design.items,
        formats={"most_worth": "money", "full_cost": "money"},
    )
    effect = f"{'cost' if design.cost > 0 else 'add'} {amount(abs(design.cost))}"
    lead = (
        f"Load {plural(trial.test_prices.height, 'price')} for {plural(design.weeks, 'week')}. "
        f"Against current prices, they are expected to {effect} in {goal}. What they teach is "
        f"expected to add {amount(design.worth)} over the {plural(design.horizon, 'week')} after "
        "that. Afterwards, give this folder to `shelfprice fit SALES --test FOLDER`."
    )
    caveat = (
        "The cost and the worth are the model's own figures. If the history misleads the model, "
        "the test can cost more, and be worth far more."
    )
    poor = ["The test is expected to cost more than it is worth."] * (design.cost > design.worth)
    names = ("weeks", "horizon", "cost", "worth", "worth_error")
    return Findings(
        "Store test to learn from",
        lead,
        [
            ("Expected cost", amount(design.cost)),
            ("Expected worth", f"{amount(design.worth)} ± {amount(design.worth_error)}"),
            *_figures(trial)[-2:],
        ],
        [items, *_instructions(trial)],
        {name: getattr(design, name) for name in names} | _summary(trial),
        [*poor, *design.warnings, caveat],
        design.notes,
        {"scope": trial.change.prices},
    )


def _instructions(trial: Trial) -> list[Exhibit]:
    stores = Exhibit(
        "stores",
        "Stores",
        "Run both groups alike in all but these prices: the same offers, displays and stock.",
        trial.stores,
    )
    prices = Exhibit(
        "test_prices",
        "Prices to load",
        "Load these on the same day. All other prices stay as they are.",
        trial.test_prices,
        formats={"current_price": "money", "price": "money"},
    )
    return [stores, prices]


def _advice(proposal: ProposedTest) -> str:
    change = proposal.trial.change
    best = proposal.power.sort("detectable_gain", "weeks").row(0, named=True)
    least = (
        f"The smallest gain that these stores can be relied on to show is "
        f"{best['detectable_gain']:.1%}, in {plural(best['weeks'], 'week')}."
    )
    if change.gain is None:
        return f"{least} Pass --gain to learn how long the gain that you expect would take."
    if change.gain <= 0:
        return f"The prices are not expected to gain, so there is no gain to prove. {least}"
    what = f"a gain of {change.gain:.1%} in {change.goal}"
    if proposal.weeks is None:
        return (
            f"A year is too short to prove {what}: the chance is {best['chance']:.0%} at best. "
            f"{least} Test in more stores, or test larger changes."
        )
    chance = proposal.power.filter(pl.col("weeks") == proposal.weeks)["chance"].item()
    return (
        f"Run the test for {plural(proposal.weeks, 'week')}. If the prices bring {what}, the "
        f"chance of proving it is {min(chance, 0.99):.0%}. Fix the end date now: stopping at the "
        "first good result finds gains that are not there."
    )


def verdict(outcome: TrialResult) -> str:
    return "gain" if outcome.low > 0 else "loss" if outcome.high < 0 else "inconclusive"


def outcome_findings(outcome: TrialResult) -> Findings:
    trial = outcome.trial
    history = Exhibit(
        "history",
        "Test against control",
        f"The test stores' {trial.change.goal}, less what the controls' sales say it would have "
        "been. Before the test, the difference is noise.",
        outcome.history.pivot("phase", index="date", values="difference"),
        Chart("line", "date", ("before", "test")),
        show_table=False,
    )
    take_up = Exhibit(
        "take_up",
        "Prices charged",
        "How often each store sold the repriced items at the new price, the old one, or another, "
        "such as an offer.",
        outcome.take_up,
        formats={f"at_{kind}_price": "percent" for kind in ("new", "old", "other")},
    )
    results = {name: getattr(outcome, name) for name in ("gain", "low", "high", "amount", "weeks")}
    return Findings(
        "Store test result",
        _conclusion(outcome),
        [
            ("Measured gain", f"{outcome.gain:+.1%}"),
            (f"{100 * trial.confidence:g}% interval", f"{outcome.low:+.1%} to {outcome.high:+.1%}"),
            (f"Extra {trial.change.goal}", f"{outcome.amount:+,.0f}"),
            *_figures(trial),
        ],
        [history, take_up],
        {"verdict": verdict(outcome)} | results | _summary(trial),
        outcome.warnings,
        outcome.notes,
        {"history": outcome.history, "scope": trial.change.prices, "stores": trial.stores},
    )


def _conclusion(outcome: TrialResult) -> str:
    change, span = outcome.trial.change, plural(outcome.weeks, "week")
    text = {
        "gain": f"Over {span}, the test stores gained {change.goal} against the controls.",
        "loss": f"Over {span}, the test stores lost {change.goal} against the controls.",
        "inconclusive": f"After {span}, the change in {change.goal} cannot be told from chance.",
    }[verdict(outcome)]
    if change.gain is None:
        return text
    place = "below" if change.gain < outcome.low else "above"
    place = "within" if outcome.low <= change.gain <= outcome.high else place
    return f"{text} The expected {change.gain:+.1%} lies {place} the interval."


def _figures(trial: Trial) -> list[tuple[str, str]]:
    gain = trial.change.gain
    expected = [] if gain is None else [("Expected gain", f"{gain:+.1%}")]
    sizes = [(f"{g.title()} stores", f"{len(trial.zones(g)):,}") for g in ("test", "control")]
    return expected + sizes


def _summary(trial: Trial) -> dict[str, Any]:
    return {
        "goal": trial.change.goal,
        "expected_gain": trial.change.gain,
        "confidence": trial.confidence,
        "test_stores": len(trial.zones("test")),
        "control_stores": len(trial.zones("control")),
        "net_share": trial.change.net_share,
        "after": trial.after and trial.after.isoformat(),
        "drawn": trial.is_drawn,
        "plan_warnings": list(trial.change.warnings),
    }

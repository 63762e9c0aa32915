"""The solver against published values and brute force, and its distributions against SciPy."""

import itertools

import numpy as np
import pytest
from scipy import stats

from shelfprice.solvers.newsvendor import Gaps, Markets, Rungs, Season, Stocking, search, solve
from shelfprice.solvers.newsvendor.noise import FAMILIES, Gamma, Tabulated
from shelfprice.solvers.problem import SolverLimits
from shelfprice.solvers.structures import market_shares


@pytest.mark.parametrize(
    ("exact", "prices", "quantities", "profit"),
    [
        (True, [36.21, 35.00], [390.6, 235.9], 10_502.71),
        (False, [36.28, 35.26], [390.4, 259.5], 10_569.96),
    ],
)
def test_reference_values(exact, prices, quantities, profit):
    rows, cost, noise = np.arange(2), np.array([12.0, 10]), Gamma(np.full(2, 0.25))
    size, a, b = np.array([[1000.0]]), np.array([[3.0, 2]]), np.array([0.1, 0.08])
    markets = Markets(np.full(2, "mnl"), rows * 0, size, a, b)
    least = noise.quantile(rows, np.array([0.95, 0.6]))
    stocking = Stocking(noise, cost, np.array([4.0, 2]), least, exact)
    answer = solve(Season(markets, stocking, rows, Rungs(rows, cost, markets.ceilings(cost))))
    # The reference is continuous, and its first price lies halfway between two cents.
    assert answer.prices == pytest.approx(prices, abs=0.011)
    assert answer.quantities == pytest.approx(quantities, abs=0.25)
    assert answer.value == pytest.approx(profit, abs=0.006)
    assert answer.bound == pytest.approx(answer.value, rel=1e-10)


def random_season(seed):
    """Up to three prices over up to six rows, with holes, shared prices, gaps, periods, nests."""
    random = np.random.default_rng(seed)
    count = random.integers(1, 4)
    variable = random.permutation(np.append(range(count), random.integers(0, count, seed % 4)))
    size, periods = len(variable), random.integers(1, 3)
    market = np.unique(random.integers(0, 1 + seed % 3, size), return_inverse=True)[1]
    form = random.choice(["mnl", "mci", "linear"], size)
    attraction = np.exp(random.normal(0, 1, size) + random.normal(0, 0.4, (periods, size)))
    steep, usual = random.uniform(1.2, 5, size), [1.5, 0.6, 0.2][count - 1]
    b = np.select(
        [form == "mci", form == "mnl"],
        [steep, steep / usual],
        attraction.mean(0) * steep / usual,
    )
    a = np.select(
        [form == "mci", form == "mnl"],
        [attraction * usual**b, np.log(attraction) + steep],
        attraction + b * usual,
    )
    nest = dissimilarity = None
    if seed % 5 == 0:
        nest = np.unique(2 * market + random.integers(0, 2, size), return_inverse=True)[1]
        dissimilarity = random.choice([0.3, 0.7, 1.0], nest.max() + 1)
    sizes = random.uniform(10, 100, (periods, market.max() + 1))
    noise = list(FAMILIES.values())[random.integers(4)](random.uniform(0.1, 0.55, size))
    cost = usual * random.uniform(0.2, 0.8, size)
    least = noise.quantile(np.arange(size), random.choice([0.01, 0.5, 0.9, 0.99], size))
    salvage = cost * random.uniform(-1, 0.9, size)
    edges = np.sort([random.choice(int(200 * usual), 4, replace=False) for _ in range(count)])
    edges[:, 0] //= 4
    runs = (edges.reshape(-1, 2) + 1) / 100
    gaps = Gaps()
    if count > 1 and random.random() < 0.5:
        sides = np.array([random.choice(count, 2, replace=False) for _ in range(count)])
        gaps = Gaps(*sides.T, random.uniform(0.8, 1.3, count), random.normal(0, 0.03, count))
    return Season(
        Markets(form, market, sizes, a, b, nest, dissimilarity),
        Stocking(noise, cost, salvage, least, exact=seed % 7 == 0, net=random.choice([1, 0.8])),
        variable,
        Rungs(np.repeat(np.arange(count), 2), *runs.T),
        gaps,
    )


def brute_force(season):
    markets, gaps = season.markets, season.gaps
    ends = zip(*season.rungs.ends, strict=True)
    ladders = [season.rungs.price(np.arange(low, high + 1)) for low, high in ends]
    options = np.indices([len(each) for each in ladders]).reshape(len(ladders), -1)
    prices = np.column_stack([each[at] for each, at in zip(ladders, options, strict=True)])
    allowed = prices[:, gaps.lower] <= gaps.ratio * prices[:, gaps.upper] + gaps.offset + 1e-9
    worth = np.column_stack(
        [
            season.stocking.worth(np.array(row), ladders[each])[0][options[each]]
            for row, each in enumerate(season.variable)
        ]
    )
    own, a, b = prices[:, None, season.variable], markets.a, markets.b
    attraction = np.select(
        [markets.form == "mnl", markets.form == "mci"],
        [np.exp(np.minimum(a - b * own, 50)), a * own ** -np.minimum(b, 9)],
        np.maximum(a - b * own, 0),
    )
    shares = market_shares(attraction, markets.market, markets.nest, markets.dissimilarity)
    profit = ((markets.size[:, markets.market] * shares).sum(axis=1) * worth).sum(axis=1)
    profit[~allowed.all(axis=1)] = -np.inf
    return profit.max(), prices[profit.argmax()]


@pytest.mark.parametrize("slices", [2, 6, 48])
def test_it_finds_what_brute_force_finds(slices, monkeypatch):
    monkeypatch.setattr(search, "SLICES", (slices, slices))
    for seed in range(25 * slices, 25 * slices + 12):
        season = random_season(seed)
        best, answer = brute_force(season)[0], solve(season)
        assert answer.value == pytest.approx(best, rel=1e-9, abs=1e-9), seed
        assert answer.bound == pytest.approx(best, rel=1e-9, abs=1e-9), seed


def test_a_search_that_gives_up_keeps_a_valid_bound_and_range(monkeypatch):
    monkeypatch.setattr(search, "SLICES", (2, 2))
    monkeypatch.setattr(search, "MOST_BOXES", 1)
    unfinished = 0
    for seed in range(20):
        season = random_season(seed)
        (best, prices), answer = brute_force(season), solve(season)
        assert answer.value - 1e-9 <= best <= answer.bound + 1e-9
        if answer.value < best - 1e-9:
            unfinished += 1
            assert (season.rungs.price(answer.low) <= prices).all()
            assert (season.rungs.price(answer.high) >= prices).all()
    assert unfinished


def test_a_search_that_settles_for_its_gap_keeps_the_best_in_its_range(monkeypatch):
    monkeypatch.setattr(search, "SLICES", (2, 2))
    monkeypatch.setattr(search, "CROWDED", 0)
    missed = 0
    for seed in range(6):
        season = random_season(seed)
        (best, prices), answer = brute_force(season), solve(season, SolverLimits(gap=0.5))
        if answer.value < best - 1e-9:
            missed += 1
            assert (season.rungs.price(answer.low) <= prices).all()
            assert (season.rungs.price(answer.high) >= prices).all()
    assert missed


def test_a_price_with_two_peaks_takes_the_higher():
    one, noise = np.zeros(2, dtype=int), Gamma(np.full(2, 0.2))
    stocking = Stocking(noise, np.ones(2), np.zeros(2), np.ones(2))
    rungs = Rungs(one[:1], np.array([1.0]), np.array([80.0]))
    found = []
    for crowd in (300.0, 3_000.0):
        a, b = np.array([[4.0, 2]]), np.array([1.0, 0.06])
        markets = Markets(np.full(2, "mnl"), np.arange(2), np.array([[crowd, 80]]), a, b)
        season = Season(markets, stocking, one, rungs)
        found.append(solve(season).prices[0])
        assert found[-1] == brute_force(season)[1][0]
    assert found[0] > 20 > 5 > found[1]


TWINS = {
    "gamma": stats.gamma(4),
    "lognormal": stats.lognorm(0.6),
    "truncated-normal": stats.truncnorm(-0.5, np.inf, loc=0.5),
    "uniform": stats.uniform(1, 4),
}


@pytest.mark.parametrize(("name", "tabulated"), list(itertools.product(TWINS, [False, True])))
def test_distributions_agree_with_scipy(name, tabulated):
    twin, rows, levels = TWINS[name], np.zeros(3, dtype=int), np.array([0.1, 0.6, 0.99])
    mean = twin.mean()
    noise = Tabulated.of(twin) if tabulated else FAMILIES[name](np.array([twin.std() / mean]))
    cover = twin.ppf(levels) / mean
    demand = twin.ppf((np.arange(20_000) + 0.5) / 20_000) / mean
    sold = np.minimum(demand, cover[:, None]).mean(axis=1)
    assert noise.quantile(rows, levels) == pytest.approx(cover, rel=1e-5)
    assert noise.level(rows, cover) == pytest.approx(levels, abs=1e-5)
    assert noise.sold(rows, cover) == pytest.approx(sold, abs=1e-5)
    assert noise.cover_to_fill(rows, sold) == pytest.approx(cover, rel=1e-3)


def test_counts_keep_their_steps():
    noise, row = Tabulated.of(stats.poisson(4)), np.zeros(1, dtype=int)
    cover, counts = noise.quantile(row, np.array([0.9])), np.arange(60)
    assert cover == pytest.approx(7 / 4)
    assert noise.level(row, cover) == pytest.approx(stats.poisson(4).cdf(7))
    assert noise.sold(row, cover) == pytest.approx(
        np.minimum(counts, 7) @ stats.poisson(4).pmf(counts) / 4
    )

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from urbeq.abm.alias import alias_table
from urbeq.abm.population import apportion
from urbeq.abm.race import NO_CHOICE, Field, arrival, race, shock
from urbeq.abm.streams import draw, random_share, stream

LEVEL = 1e-4  # of every statistical test here
HOMES, WORKS = 5, 6


@njit
def first_arrivals(key, slots, agent):
    """The time at which every option first reaches one agent."""
    own = draw(key, agent)
    times, unseen, clock, k = np.full(len(slots), np.inf), len(slots), 0.0, 0
    while unseen:
        option, clock = arrival(own, slots, k, clock)
        if times[option] == np.inf:
            times[option], unseen = clock, unseen - 1
        k += 1
    return times


RNG = np.random.default_rng(1)
WEIGHT, WAGE, NEED = (
    RNG.uniform(0.2, 1, (HOMES, WORKS)),
    RNG.uniform(1, 1.4, WORKS),
    RNG.random(HOMES),
)
WEIGHT[2, 3] = 0


def values(dispersion, ability=1.0):
    return (WEIGHT ** (1 / dispersion) * np.maximum(ability * WAGE - NEED[:, None], 0)).ravel()


def proposal(kind, dispersion):
    shares = values(dispersion) ** dispersion
    shares /= shares.max()
    return {"good": shares + 0.01, "flat": np.ones(30), "bad": 1 / (shares + 0.01)}[kind]


def run(weights, dispersion, agents, ability=1.0, seed=0):
    table = alias_table(weights)
    field = Field(WEIGHT.ravel() / table.chance, WAGE, NEED, dispersion)
    agents = np.asarray(agents, np.int32)
    level = np.zeros(len(agents), np.uint8)
    return table, race(stream(seed, "test"), table, field, agents, np.array([ability]), level)


@pytest.mark.parametrize("kind", ["good", "flat", "bad"])
@pytest.mark.parametrize("dispersion", [5.0, 2.6])
def test_choices_and_utilities_are_distributed_as_if_every_shock_were_drawn(kind, dispersion):
    count, v = 100_000, values(dispersion)
    table, winners = run(proposal(kind, dispersion), dispersion, range(count))
    utility = v[winners.option] * shock(table, winners.option, winners.time, dispersion)
    drawn = v * stats.invweibull(dispersion).rvs((count, 30), random_state=5)

    chosen, brute = (np.bincount(x, minlength=30) for x in (winners.option, drawn.argmax(axis=1)))
    common = chosen + brute > 20
    assert stats.chi2_contingency([chosen[common], brute[common]]).pvalue > LEVEL
    assert not chosen[v == 0].any()
    assert stats.ks_2samp(utility, drawn.max(axis=1)).pvalue > LEVEL
    scale = (v**dispersion).sum() ** (1 / dispersion)
    favourite = utility[winners.option == chosen.argmax()]
    assert stats.kstest(favourite, stats.invweibull(dispersion, scale=scale).cdf).pvalue > LEVEL


@pytest.mark.parametrize("kind", ["good", "bad"])
def test_each_choice_is_the_argmax_of_the_agents_own_shocks(kind):
    agents, options = range(3000), np.arange(30)
    table = alias_table(proposal(kind, 5.0))
    times = np.array([first_arrivals(stream(0, "test"), table.slots, n) for n in agents])
    shocks = shock(table, options, times, 5.0)
    for ability in (0.6, 1.0, 2.0):
        winners = run(proposal(kind, 5.0), 5.0, agents, ability)[1]
        assert_array_equal(winners.option, (shocks * values(5.0, ability)).argmax(axis=1))
        assert_allclose(winners.time, times[agents, winners.option], rtol=1e-12)

    assert stats.kstest(shocks.ravel(), stats.invweibull(5.0).cdf).pvalue > LEVEL
    correlations = stats.spearmanr(shocks).statistic[np.triu_indices(30, 1)]
    assert np.abs(correlations).max() < stats.norm.isf(LEVEL / 870) / np.sqrt(3000)


def test_a_choice_does_not_depend_on_who_else_is_choosing():
    everyone, few = (run(np.ones(30), 5.0, agents)[1] for agents in (range(2000), [1999, 7, 600]))
    assert_array_equal(few.option, everyone.option[[1999, 7, 600]])
    assert (run(np.ones(30), 5.0, range(2000), seed=1)[1].option != everyone.option).mean() > 0.5


def test_nobody_chooses_when_nothing_is_affordable():
    assert (run(np.ones(30), 5.0, range(10), ability=1e-6)[1].option == NO_CHOICE).all()


def test_alias_table_keeps_every_option_possible():
    weights = np.append(np.random.default_rng(0).lognormal(0, 3, 999), 0)
    chance = alias_table(weights).chance
    assert chance.min() > 0
    assert_allclose(chance, weights / weights.sum(), atol=1e-9)


def test_lotteries_of_different_steps_are_independent():
    first, second = (random_share(stream(1, "revise", step), 100_000, 0.2) for step in (1, 2))
    assert stats.binomtest(len(first), 100_000, 0.2).pvalue > LEVEL
    assert stats.binomtest(len(np.intersect1d(first, second)), len(first), 0.2).pvalue > LEVEL


@pytest.mark.parametrize("total", [4, 5, 17, 1_000_003])
def test_apportioning_leaves_no_group_out(total):
    sizes = apportion(total, np.array([1e-4, 5, 5, 90]))
    assert sizes.sum() == total
    assert sizes.min() >= 1

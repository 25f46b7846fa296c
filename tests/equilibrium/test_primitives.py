"""Solver and agents share these, so their agreement cannot test them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plain_city import abilities
from scipy.optimize import minimize_scalar

from urbeq.equilibrium.city import preferences, technology
from urbeq.equilibrium.city.sites import floor_per_land
from urbeq.inputs.city_schema import Developers, Firms
from urbeq.numerics import powers
from urbeq.numerics.fixed_point import Problem, find_rest_point


def best(objective, high):
    found = minimize_scalar(lambda x: -objective(x), bounds=(0, high), options={"xatol": 1e-11})
    return found.x, -found.fun


@pytest.mark.parametrize(("sd", "count"), [(0.0, 3), (0.4, 10), (0.9, 1), (1.2, 7)])
def test_abilities_are_the_means_of_equal_bins(sd, count):
    assert_allclose(preferences.ability_points(sd, count), abilities(sd, count), rtol=1e-7)


@given(st.floats(0.05, 0.6), st.floats(0, 30), st.floats(50, 300))
def test_floor_demand_and_value_come_from_maximising_utility(share, subsistence, rent):
    income = 30_000
    skill = preferences.Skill("a", 5.0, share, subsistence, np.ones(1), None, None, 0.0)

    def utility(extra):
        goods = income - rent * (subsistence + extra)
        return (goods / (1 - share)) ** (1 - share) * (extra / share) ** share

    extra, value = best(utility, income / rent - subsistence)
    one = np.ones(1)
    demand = preferences.housing_demand([skill], one[None], income * one[None])
    assert demand.at(rent) == pytest.approx(subsistence + extra, rel=1e-6)
    appeal = preferences.appeal(skill, one, one, rent * one, income * one, one[None])
    assert preferences.pair_values(appeal, one, np.zeros(1, np.int32), one) == pytest.approx(value)


@given(st.sampled_from([0.4, 1.0, 1.0005, 1.5, 6.0]), st.floats(0.05, 0.5), st.floats(0.5, 1))
def test_wages_and_rents_are_marginal_products_and_exhaust_output(sigma, alpha, nu):
    tech = Firms(substitution=sigma, floor_share=alpha, span_of_control=nu)
    weights, firms, rent = np.array([[0.2], [0.5], [0.3]]), np.array([7.0]), np.array([2.0])

    def staffed(labour):
        index = technology.labour_index(tech, weights, labour)
        return technology.Workforce(tech, labour, weights, index, np.array([30.0]))

    labour = np.array([[120.0], [40.0], [75.0]])
    staff = staffed(labour)
    floor = staff.floor_demand(firms, rent)
    output, h = staff.output(firms, floor), 1e-3
    assert (staff.output(firms, floor + h) - staff.output(firms, floor - h)) / (2 * h) == (
        pytest.approx(rent, rel=1e-6)
    )
    for e, step in enumerate(h * np.eye(3)[:, :, None]):
        gain = staffed(labour + step).output(firms, floor) - staffed(labour - step).output(
            firms, floor
        )
        assert staff.wages(output)[e] == pytest.approx(gain / (2 * h), rel=1e-5)
    assert (staff.wages(output) * labour).sum() + rent * floor == pytest.approx(nu * output)
    assert replace(staff, index=2 * staff.index).output(2 * firms, 2 * floor) == (
        pytest.approx(2 * output)
    )


def test_developers_build_where_marginal_cost_meets_the_rent():
    mu, rent = 1.3, 2.5
    height, _ = best(lambda h: rent * h - h ** (1 + 1 / mu) / (1 + 1 / mu), 50)
    assert floor_per_land(Developers(supply_elasticity=mu), rent) == pytest.approx(height, rel=1e-6)


@pytest.mark.parametrize("exponent", [0.2, 1.0, 3.7, 5.0, 15.0, 16.0, 41.5])
def test_vectorised_powers_match_the_c_library(exponent):
    row = np.append(np.exp(np.random.default_rng(0).uniform(-14, 3, 5000)), [0.0, 1.0])
    expected = row**exponent
    powers.power_row(row, exponent)
    assert_allclose(row, expected, rtol=3e-13)


def test_vectorised_exp_and_log_over_their_whole_range():
    logs = np.append(np.linspace(-700, 700, 9001), -np.inf)
    row = logs.copy()
    powers.exp_row(row)
    assert_allclose(row, np.exp(logs), rtol=1e-15)
    powers.log_row(row)
    assert_allclose(row, logs, rtol=1e-15, atol=1e-15)


@given(st.floats(-0.9, 0.9).filter(lambda x: abs(x) > 1e-6))
def test_acceleration_never_settles_on_an_unstable_root(start):
    """x − x³ pushes away from 0 towards ±1, whatever the fast stable direction does."""
    problem = Problem(lambda x: np.array([x[0] - x[0] ** 3, -5 * x[1]]), 0.1, str)
    rest = find_rest_point(problem, np.array([start, 0.5]), 1e-10, 2000)
    assert_allclose(rest.x, [np.sign(start), 0], atol=1e-9)


def test_acceleration_beats_plain_iteration():
    rates = np.geomspace(0.02, 1, 40)
    problem = Problem(lambda x: -rates * np.tanh(x), 1.0, str)
    quick, plain = (find_rest_point(problem, np.ones(40), 1e-10, 9999, memory=m) for m in (15, 0))
    assert quick.iterations < plain.iterations / 5

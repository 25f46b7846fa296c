"""The real data, against the figures of a separate solver in its README."""

import numpy as np
import pandas as pd
import pytest
from towns import metric, rows

import urbeq

# Welfare of low and high, jobs in the centre, income premium, car share, home rent in 75101.
EXPECTED = {
    "baseline": (0, 0, 1_677_960, 12_153.1, 0.37558, 439.800),
    "no_rer": (-0.009876, -0.014883, 1_641_408, 12_171.2, 0.39474, 439.022),
    "car_ban": (-0.028692, -0.033741, 1_569_812, 10_403.2, 0.29153, 421.265),
    "car_ban_nicer_centre": (-0.004366, 0.005996, 1_557_186, 14_851.7, 0.29108, 494.975),
}


def test_the_papers_setting_matches_to_the_digits_given(shared):
    results = urbeq.solve(urbeq.load(shared / "cities/paris/paper.toml"))
    data = pd.read_csv(shared / "cities/paris/zones.csv", dtype={"zone": str}).set_index("zone")
    for scenario, expected in EXPECTED.items():
        zones = rows(results.zones, scenario).set_index("zone")
        centre, ring = zones[data.dep == 75], zones[data.centre_km.between(10, 15)]
        incomes = [
            np.average(z.mean_income, weights=z.residents_low + z.residents_high)
            for z in (centre, ring)
        ]
        assert (
            round(metric(results, scenario, "welfare_change", "low"), 6),
            round(metric(results, scenario, "welfare_change", "high"), 6),
            round((centre.jobs_low + centre.jobs_high).sum()),
            round(incomes[0] - incomes[1], 1),
            round(metric(results, scenario, "mode_share_car"), 5),
            round(zones.rent_home["75101"], 3),
        ) == expected


def test_a_million_households_on_congested_roads_match_the_equilibrium(shared):
    charge = {"kind": "cordon", "mode": "car", "area": "centre", "amount": 5}
    added = {"transport.value_of_time": 12, "scenarios.charge.changes": [charge]}
    study = urbeq.load(shared / "cities/paris/study.toml", added)
    results = urbeq.run(study, scenarios=["charge"], threads=2)
    assert metric(results, "charge", "toll_revenue") > 1e7
    for scenario, solved in results.record["equilibrium"].items():
        assert solved["road_gap"] <= 1e-4
        assert metric(results, scenario, "misallocated_residents", source="agents") <= 0.016
        for skill in ("low", "high"):
            assert metric(results, scenario, "welfare_change", skill, "agents") == pytest.approx(
                metric(results, scenario, "welfare_change", skill), abs=0.001
            )

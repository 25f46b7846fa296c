"""The agents of a system of cities, and the commands that run them."""

import numpy as np
import pytest
from browsing import chromium_page
from pandas.testing import assert_frame_equal
from scipy import stats
from systems import CARBON, System, by_year

import urbeq
from urbeq.job import Job
from urbeq.live.model import LiveModel
from urbeq.progress import Progress


@pytest.fixture
def system(tmp_path):
    return System(tmp_path / "system")


@pytest.mark.parametrize("radial", [False, True])
def test_agents_reach_the_logit_solution_as_the_root_of_n(tmp_path, radial):
    study = System(tmp_path, radial).load(macro__years=[2010, 2013], households__mobility=0.1)
    job = Job(study, ["climate"], Progress(False))
    solved, cities = job.solve("climate"), job.calibrated.cities
    sizes, errors = np.repeat([1_000, 10_000, 100_000], [20, 8, 6]), []
    for seed, size in enumerate(sizes.tolist()):
        options = study.settings.agents.model_copy(
            update={"households": size, "parcels_per_zone": size // 100}
        )
        model = job.calibrated.populate(job.rules(options, seed)).branch(job.timelines["climate"])
        for _ in range(3):
            model.step()
        pairs = [
            (cities.taken(x.crowds), x.world.people, x.world.firms, x.world.built)
            for x in (model, solved)
        ]
        errors.append([np.abs(a - b).sum() / b.sum() for a, b in zip(*pairs, strict=True)])
    for error in np.log(errors).T:
        fit = stats.linregress(np.log(sizes), error)
        assert abs(fit.slope + 0.5) < 3.3 * fit.stderr < 0.35


def test_a_run_resumes_and_ignores_the_order_of_rows(system, tmp_path):
    keys = {"agents__turnover": 0.05, "macro__driver": "responsive", "macro__years": [2010, 2014]}
    options = {"households": 3000, "scenarios": ["tax"], "checkpoint_every": 3}
    whole = urbeq.run(system.load(**keys), checkpoint=tmp_path / "kept", threads=1, **options)
    resumed = urbeq.run(system.load(**keys), checkpoint=tmp_path / "kept", **options)
    system.zones, system.places, system.paths = (
        system.zones[::-1],
        system.places[::-1],
        system.paths[::-1],
    )
    reversed_rows = urbeq.run(system.load(**keys), threads=2, **options)
    for name, table in whole.tables.items():
        assert_frame_equal(resumed.tables[name], table, check_exact=True)
        assert_frame_equal(reversed_rows.tables[name], table, check_exact=True)
    people = whole.households.query("scenario == 'tax'").groupby("home").weight.sum()
    assert people.tolist() == pytest.approx(
        by_year(whole.years, "population", "tax", "agents").iloc[-1]
    )


@pytest.mark.parametrize("radial", [False, True])
def test_the_other_commands_work(tmp_path, command, radial):
    system = System(tmp_path / "system", radial)
    system.study |= {"agents": {"households": 8000}, "selection": {"starts": 3}}
    system.study["macro"]["years"] = [2010, 2012]
    study, plain = system.write(), ("--scenario", "climate", "--no-report")
    assert "from 2010 to 2012" in command("check", study)[1]
    code, printed = command("select", study, "--out", tmp_path / "select", *plain)
    assert code == 0 and "never rests" in printed
    assert urbeq.open(tmp_path / "select").stability.stable.tolist() == [True, True]
    assert (
        command("validate", study, "--out", tmp_path / "checks", "--replications", 4, *plain)[0]
        == 0
    )
    runs = "--replications", 2, "--workers", 1
    assert command("ensemble", study, "--out", tmp_path / "many", *runs, *plain)[0] == 0
    LiveModel.job = Job(urbeq.load(study), None, Progress(False))
    live = LiveModel(amenity=10)
    for _ in range(3):
        live.step()
    assert live.welfare_path().iloc[-1].item() == pytest.approx(10, abs=0.5)


def test_the_report_browses_levels_and_differences(system, tmp_path):
    name = "</script><b>x"
    system.zones.loc[1, "name"] = name
    results = system.solve(["limit"])
    results.save(tmp_path / "out")
    with chromium_page() as (page, asked):
        page.goto((tmp_path / "out/report.html").as_uri())
        years, places = page.locator(".browser").all()
        for title, choice in {
            "Where": name,
            "Variable": "Speed by car",
            "Scenario": "limit",
        }.items():
            years.locator(f"[name='{title}']").select_option(label=choice)
        new, old = (
            by_year(results.years, "car_kph", x).loc[2016, "C02"] for x in ("limit", "baseline")
        )
        for form, due in enumerate([new, new - old, 100 * (new / old - 1)]):
            years.locator("[name='Shown as']").select_option(index=form)
            tip = years.locator("circle title").last.text_content()
            assert float(tip.removeprefix("limit, 2016: ").replace("−", "-")) == pytest.approx(
                due, 1e-4
            )
        assert places.locator("circle").count() == 2 * (system.places.city == "C01").sum()
        assert len(asked) == 1 and not page.locator("b").count()


def cell(table, column, value, row=1):
    def spoil(system):
        frame = getattr(system, table).astype(object)
        frame.loc[row, column] = value
        setattr(system, table, frame)

    return spoil


def keys(**given):
    return lambda system: system.study.update(given)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (cell("places", "city", "C9"), "places.csv, row 3, column 'city'"),
        (cell("places", "place", "C01-0001"), "is repeated"),
        (cell("places", "car_share", 60), "not a percentage"),
        (cell("places", "transit_minutes", None), "no transit"),
        (cell("places", "free_minutes", 500), "above car_minutes"),
        (cell("places", "via", "C01-0008"), "no nearer"),
        (cell("places", "rent", None), "all of a city's places"),
        (cell("zones", "employment_rate", 90), "1 at most. Correct zones C02"),
        (cell("zones", "rural", "maybe"), "'rural' must be"),
        (cell("zones", "growth", -1.5), "fall behind"),
        (cell("zones", "wage", 30), "zones C02 a year's income"),
        (cell("paths", "year", 2010), "span of 1 to 500"),
        (cell("paths", "gdp", None), "'gdp' does not cover"),
        (keys(radial={}), "either [places]"),
        (keys(cities={"C04": {"overlap": "x.csv"}}), "cities.C04: is no city"),
        (keys(macro={"file": "paths.csv", "driver": "respond"}), "Did you mean 'responsive'"),
        (keys(agents={"expectations": "forward"}), "looks ahead"),
        (
            keys(scenarios={"a": {"changes": [{**CARBON, "start": 2003}]}}),
            "before the first year",
        ),
        (keys(scenarios={"a": {"changes": [{**CARBON, "price": "tax"}]}}), "has no column 'tax'"),
    ],
)
def test_bad_input_is_named(system, command, tmp_path, spoil, words):
    spoil(system)
    if words.startswith("zones C02 a"):
        system.zones["wage"] = [4e3, 30, 4e3, 9e3]
    code, printed = command("solve", system.write(), "--out", tmp_path / "out")
    assert code == 2 and words in printed and not (tmp_path / "out").exists()

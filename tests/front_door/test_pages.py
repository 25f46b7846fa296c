import json
import re
import signal
import subprocess
import sys

import geopandas
import matplotlib
import pandas as pd
import psutil
import pytest
import shapely
from browsing import chromium_page
from pandas.testing import assert_frame_equal
from towns import Town, rows

import urbeq

matplotlib.use("Agg")
TAG, FORMULA = "<img src=x onerror=document.title='run'>", "=HYPERLINK(1)"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("town"), roads=True)
    town.zones["name"] = [TAG, FORMULA] * 4
    town.study |= {"title": "</title><script>document.title='run'</script>", "currency": "$_$"}
    town.study["scenarios"]["<b>$x^$"] = town.study["scenarios"].pop("ban")
    town.study["zones"] |= {"shapes": "zones.geojson", "crs": "EPSG:3857"}
    town.study["analysis"] = {"commutes": "seen.csv"}
    town.write()
    (town.folder / "seen.csv").write_text("origin,destination,workers\n001,002,5\n003,003,2\n")
    discs = shapely.buffer(shapely.points(town.zones[["x", "y"]]), 500)
    shapes = geopandas.GeoDataFrame({"zone": town.ids}, geometry=discs, crs=3857)
    shapes[1:].to_crs(4326).to_file(town.folder / "zones.geojson")
    town.run().save(town.folder / "out")
    return town, town.folder / "out"


def test_the_report_works_offline_and_keeps_text_as_text(saved):
    town, out = saved
    with chromium_page() as (page, asked):
        page.goto((out / "report.html").as_uri())
        assert page.title() == page.inner_text("h1") == town.study["title"]
        assert page.locator("h2").first.inner_text() == "Findings"
        text = page.inner_text("body")
        assert all(words in text for words in (TAG, FORMULA, "<b>$x^$", "Welfare falls by"))
        assert page.locator("script, b").count() == 0
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 9
        assert min(widths) > 500
        assert asked == [(out / "report.html").as_uri()]
    assert f"'{FORMULA}" in set(pd.read_csv(out / "fundamentals.csv").name)


def test_the_report_is_rebuilt_from_the_folder_alone(saved, command, tmp_path):
    _, out = saved
    urbeq.open(out).save(tmp_path / "bare", report=False)
    assert not (tmp_path / "bare/report.html").exists()
    assert command("report", tmp_path / "bare")[0] == 0
    assert (tmp_path / "bare/report.html").read_text() == (out / "report.html").read_text()
    assert "report.html" in json.loads((tmp_path / "bare/run.json").read_text())["files"]
    assert command("report", tmp_path)[0] == 2


def test_figures_return_axes_with_units_and_the_tables_numbers(saved):
    results, scenario = urbeq.open(saved[1]), "<b>$x^$"
    of_a_run = (
        x
        for x in urbeq.figures.__all__
        if getattr(urbeq.figures, x).__module__.endswith((".maps", ".charts"))
    )
    for name in set(of_a_run) - {"error_ladder"}:
        options = {} if name in ("gradient", "commute_lengths") else {"scenario": scenario}
        ax = getattr(urbeq.figures, name)(results, **options)
        assert ax.figure.axes[-1].get_xlabel() if name.endswith("map") else ax.get_ylabel()
    before, after = (rows(results.zones, x).rent_home for x in ("baseline", scenario))
    polygons, points = urbeq.figures.zone_map(results, "rent_home", scenario).collections
    assert [*points.get_array(), *polygons.get_array()] == pytest.approx(100 * (after / before - 1))
    matplotlib.pyplot.close("all")
    with pytest.raises(urbeq.InputError, match="Did you mean 'rent_home'"):
        urbeq.figures.zone_map(results, "rent_hom")


def test_exports(saved, command, tmp_path):
    town, out = saved
    assert command("export", out, "--out", tmp_path / "city.gpkg")[0] == 0
    assert command("export", out, "--out", tmp_path / "city.gpkg")[0] == 2
    zones, links = (
        geopandas.read_file(tmp_path / "city.gpkg", layer=x) for x in ("zones", "links")
    )
    assert zones.crs == links.crs == "EPSG:3857"
    assert list(zones.geom_type[:2]) == ["Point", "Polygon"]
    assert zones.centroid.x[:8].tolist() == pytest.approx(town.zones.x)
    assert (1.2 * links.length / 1000).tolist() == pytest.approx(links.km)
    assert command("export", out, "--out", tmp_path / "tables")[0] == 0
    assert_frame_equal(pd.read_parquet(tmp_path / "tables/zones.parquet"), urbeq.open(out).zones)


def test_the_live_page_steps_and_follows_its_sliders(saved, tmp_path):
    pytest.importorskip("solara")
    options = "--port", "0", "--no-browser", "--households", "4000"
    command = [sys.executable, "-m", "urbeq", "explore", str(saved[0].write()), *options]
    with (
        chromium_page() as (page, _),
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server,
    ):
        try:
            address = next(
                found[0]
                for line in server.stderr
                if (found := re.search(r"http://[\d.]+:\d+", line))
            )
            listening = [
                x for x in psutil.Process(server.pid).net_connections() if x.status == "LISTEN"
            ]
            assert {x.laddr.ip for x in listening} == {"127.0.0.1"}
            page.set_default_timeout(90_000)
            page.goto(address)
            picture = "document.querySelector('img[src^=blob], img[src^=data]')?.src"

            def redrawn_by(button):
                old = page.wait_for_function(picture).json_value()
                page.get_by_role("button", name=button, exact=True).click()
                page.wait_for_function(f"old => ({picture} ?? old) != old", arg=old)

            redrawn_by("Step")
            page.get_by_text("Step: 1").wait_for()
            assert saved[0].study["title"] in page.inner_text("body")
            page.locator(".v-input", has_text="Amenity").get_by_role("slider").press("End")
            redrawn_by("Reset")
            page.get_by_text("Step: 0").wait_for()
            page.get_by_text("amenity +30%").wait_for()
            page.screenshot(path=tmp_path / "live.png")
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(20)
            finally:
                server.kill()


def test_the_live_citys_levers_act_in_their_area(town):
    from urbeq.job import Job
    from urbeq.live.model import LiveModel
    from urbeq.progress import Progress

    LiveModel.job = Job(town.load(), None, Progress(False))
    city = LiveModel(area="core", amenity=20)
    for _ in range(10):
        city.step()
    assert list(city.change_by_zone("residents") > 0) == [True] * 2 + [False] * 6
    assert (city.welfare_path().iloc[-1] > 1).all()

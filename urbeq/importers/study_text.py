"""The study file of an import, in which every number that is not data says so."""

import json
from collections.abc import Collection

from urbeq.importers.boundary import EXTERNAL_KM, TREATMENTS
from urbeq.importers.flows import Flows

_RENT = 200
_SPEEDS = {"car": (30, 3), "transit": (20, 8)}  # km/h, and minutes of access


def quoted(text: str) -> str:
    """A TOML string. JSON escapes all that TOML does, but for DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def study_text(
    flows: Flows,
    skills: Collection[str],
    title: str,
    crs: str,
    treatment: str,
    shapes: str | None,
    external: bool,
) -> str:
    observed = set(flows.table["mode"]) if "mode" in flows.table else set()
    modes = [mode for mode in _SPEEDS if mode == "car" or mode in observed]
    lines = [
        f"# Counts of workers are from {flows.publisher}, by {flows.geography.name}.",
        f"# People who cross the boundary are {TREATMENTS[treatment]}.",
        "# Every number marked 'assumed' is a placeholder, not data: replace it before you rely on",
        "# results. import.json lists the files read, and what was estimated or repaired.",
        "format = 1",
        'model = "city"',
        f"title = {quoted(title)}",
        f"currency = {quoted(flows.currency)}",
        "",
        "[zones]",
        'file = "zones.csv"',
        f"crs = {quoted(crs)}",
        *([f"shapes = {quoted(shapes)}"] if shapes else []),
        '# join = ["rents.csv"]  # your own columns by zone, such as rent and wage_<skill>',
        "# pool = 10  # merge zones with fewer workers of a skill into their neighbours",
        "",
        "[zones.columns]",
        f"rent = {{ value = {_RENT} }}  # assumed, per m² a year; delete it if you join rents",
    ]
    if external:
        lines += [
            "",
            f"# External zones are assumed to lie {EXTERNAL_KM:g} km out, each with a quarter of "
            "the region's area.",
            "[areas]",
            'region = { column = "external", values = ["0"] }',
            'outside = { column = "external", values = ["1"] }',
        ]
    for skill in skills:
        lines += [
            "",
            f"[skills.{skill}]  # {flows.meanings[skill]}",
            f"mean_wage = {flows.mean_wages[skill]:.0f}  # assumed, a year",
            "housing_share = 0.25  # assumed",
            "commute_elasticity = 1.5  # assumed",
            *(f"modes.{x} = {{ constant = 0.0, elasticity = 2.0 }}  # assumed" for x in modes),
        ]
    lines += [
        "",
        "[households]",
        "dispersion = 5.0  # assumed",
        "ability_points = 1  # assumed: workers of one skill are alike",
        "",
        "[firms]",
        "substitution = 1.5  # assumed",
        "floor_share = 0.2  # assumed",
        "span_of_control = 0.85  # assumed",
        "",
        "[developers]",
        'market = "by_use"',
        "supply_elasticity = 1.2  # assumed",
    ]
    for mode in modes:
        kph, access = _SPEEDS[mode]
        lines += ["", f"[modes.{mode}]", f"kph = {kph}  # assumed"]
        lines += [f"access = {access}  # assumed, minutes"]
    lines += [
        "",
        "[analysis]",
        'commutes = "commutes.csv"  # observed; the model is compared with them',
        "",
        "# [scenarios.faster_roads]",
        '# changes = [{ kind = "scale", target = "times", mode = "car", factor = 0.9 }]',
    ]
    return "\n".join(lines) + "\n"

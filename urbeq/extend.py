"""What a program needs to add an economy or a macro driver. docs/architecture.md shows how."""

import numpy as np

from urbeq.abm.alias import alias_table
from urbeq.abm.choosers import Choosers
from urbeq.abm.process import Rules
from urbeq.abm.streams import stream
from urbeq.economies import add_economy
from urbeq.economies.base import Economy, Shown
from urbeq.economies.markets import CalibratedMarkets
from urbeq.equilibrium.continuum import Shares
from urbeq.equilibrium.mechanics import HOUSEHOLDS, LogPrices, Mechanics, Tally
from urbeq.equilibrium.system.macro import add_driver
from urbeq.equilibrium.timeline import timeline_of
from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import Section, StudySettings, Timed
from urbeq.inputs.zone_table import ZoneTable

__all__ = [
    "CalibratedMarkets",
    "Economy",
    "LogPrices",
    "Mechanics",
    "Section",
    "Shares",
    "Shown",
    "StudySettings",
    "Tally",
    "Timed",
    "ZoneTable",
    "add_driver",
    "add_economy",
    "households",
    "timeline_of",
]


def households(rules: Rules, likely: Floats) -> Choosers:
    """Agents of one group. `likely` weighs their options, and affects only the speed."""
    key, sizes = stream(rules.seed, HOUSEHOLDS, "option"), np.array([rules.options.households])
    return Choosers("household", sizes, alias_table(likely + 0.2 * likely.mean()), key)

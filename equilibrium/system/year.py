"""All that a city takes as given within a year."""

from dataclasses import dataclass

from urbeq.equilibrium.system.goods import Markets
from urbeq.equilibrium.system.macro import National
from urbeq.equilibrium.system.policies import Policy
from urbeq.inputs.arrays import Floats


@dataclass(frozen=True, eq=False)
class Year:
    date: int
    policy: Policy
    national: National
    markets: Markets
    people: Floats  # the labour force, by area
    firms: Floats  # by area; 1 in each nation in the first year
    built: Floats  # floor space by place, or a radial city's density
    transit_gain: Floats  # the share by which public works have raised its speed, by area

"""The step that fits spillovers to the productivity, skill weights and amenities of the zones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from urbeq.analysis.estimation import spillovers
from urbeq.analysis.estimation.fits import Fit
from urbeq.analysis.estimation.instruments import simulated_city
from urbeq.equilibrium.city import technology
from urbeq.equilibrium.city.economy import City
from urbeq.estimation.ledger import Key, Ledger, dotted
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError

_LABOUR, _INCOME = 0, 1


@dataclass(frozen=True, eq=False)
class _Equation:
    keys: list[Key]  # each outcome's strength, then the decay
    outcomes: Floats  # logs, by (zone, outcome)
    source: int  # what spills over
    decay: float  # the study's, which is the first guess
    level: float = 0.0  # the strength that the others are measured from


def fit_spillovers(ledger: Ledger, geography: Floats) -> None:
    """`geography` is by (zone, feature), and may have no features."""
    city = ledger.calibration().city
    amounts = [city.observed.labour_index, city.observed.income.sum(axis=0)]
    densities = spillovers.log_densities(city.zones, amounts + _simulated(ledger, city, geography))
    split = []
    for equation in _equations(city):
        density, instruments = densities[equation.source], None
        if simulated := densities[len(amounts) :]:
            instruments = spillovers.instruments_from(simulated[equation.source], equation.decay)
        method, fit = _fit(ledger, equation, density, geography, instruments)
        if fit and equation.source == _INCOME:
            parts = spillovers.variance_split(equation.outcomes[:, 0], density, fit)
            split += [{"skill": equation.keys[0][1], "method": method} | x for x in parts]
    if split:
        ledger.tables["amenity_variance"] = pd.DataFrame(split)


def _fit(
    ledger: Ledger,
    equation: _Equation,
    density: CubicSpline,
    geography: Floats,
    instruments: Floats | None,
) -> tuple[str, Fit | None]:
    """Record every method. Gives the one that the study took, or else the plainest."""
    keys, name, best = equation.keys, dotted(equation.keys[0]), None
    shift = equation.level * (np.arange(len(keys)) < len(keys) - 1)
    with ledger.attempt(name):
        best = spillovers.at_given_decay(equation.outcomes, density, equation.decay)
        strengths = best.mapped((best.values + shift)[:-1], np.eye(len(keys))[:-1])
        ledger.record("ols", keys[:-1], strengths)
    methods: dict[str, tuple[Floats, Floats | None]] = {"nls": (geography[:, :0], None)}
    if geography.size:
        methods["nls_controls"] = geography, None
    if instruments is not None:
        methods["gmm"] = geography, instruments
    for method, variables in methods.items():
        with ledger.attempt(f"{name} by {method}"):
            fit = spillovers.fit_spillover(equation.outcomes, density, *variables)
            use = method == list(methods)[-1]
            if use and (objection := spillovers.objection(fit)):
                ledger.notes.append(f"spillovers: the study keeps its {name}, as {objection}.")
                use = False
            if ledger.record(method, keys, replace(fit, values=fit.values + shift), use):
                return method, fit
    return "ols", best


def _simulated(ledger: Ledger, city: City, geography: Floats) -> list[Floats]:
    problem = "there is no geography to build instruments from (--geography or --control)"
    if geography.size:
        try:
            iterations = ledger.study.settings.solver.iterations
            return list(simulated_city(city, geography, ledger.log_times(), iterations))
        except ConvergenceError as error:
            problem = f"the city that geography predicts did not solve ({error})"
    ledger.notes.append(
        f"spillovers: {problem}. Least squares overstates a spillover when people go where the "
        "fundamentals are good."
    )
    return []


def _equations(city: City) -> list[_Equation]:
    found, index, firms = city.fundamentals, city.observed.labour_index, city.firms

    def logs(levels: Floats) -> Floats:
        return np.log(np.where(levels > 0, levels, np.nan)).reshape(-1, len(index)).T

    def pair(*parent: str) -> list[Key]:
        return [(*parent, "strength"), (*parent, "decay")]

    productivity = logs(found.productivity * technology.productivity_spillover(city, index))
    keys, guess = pair("firms", "productivity_spillover"), firms.productivity_spillover.decay
    equations = [_Equation(keys, productivity, _LABOUR, guess)]
    first, *others = city.skills
    if others:
        weights = logs(found.skill_weight * technology.skill_bias(city, index))
        keys = [*(("skills", x.name, "bias_spillover") for x in others), ("firms", "bias_decay")]
        gaps = weights[:, 1:] - weights[:, :1]
        equations.append(_Equation(keys, gaps, _LABOUR, firms.bias_decay, first.bias_spillover))
    for skill, amenity in zip(city.skills, city.observed.prices.amenity, strict=True):
        keys = pair("skills", skill.name, "amenity_spillover")
        equations.append(_Equation(keys, logs(amenity), _INCOME, skill.amenity_spillover.decay))
    return equations

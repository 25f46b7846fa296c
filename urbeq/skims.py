"""A mode's minutes between zones: `urbeq skim`."""

from pathlib import Path

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.omx import write_omx
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job, chosen_scenarios
from urbeq.progress import Progress
from urbeq.storage import refuse_to_replace, staged_file
from urbeq.study import Study
from urbeq.table_files import write_table
from urbeq.transport.traffic import Traffic
from urbeq.transport.travel import TimetableMode


def skim(study: Study, mode: str, scenario: str, free_flow: bool, progress: bool) -> Floats:
    """Minutes on the clock by (origin, destination), inf where the mode is unavailable."""
    chosen_scenarios(study, [scenario])
    city = study._economy
    if study.settings.model != "city":
        raise InputError(f'{study.path}: skims need model = "city". Name a city\'s study.')
    travel = (city.setting if scenario == BASELINE else city.policies[scenario].final).travel
    if mode not in travel.modes:
        raise InputError(f"{study.path}: has no mode '{mode}'. {suggestion(mode, travel.modes)}")
    if isinstance(fixed := travel.modes[mode], TimetableMode):
        return fixed.minutes * fixed.factor
    if free_flow:
        traffic = Traffic(travel)
        nobody = np.zeros_like(traffic.log_times())
        log_minutes = traffic.journeys(traffic.reload(nobody, 1e-4), nobody).log_minutes
    else:
        log_minutes = Job(study, [scenario], Progress(progress)).solve(scenario).log_minutes
    return np.exp(log_minutes[list(travel.modes).index(mode)])


def check_file(file: Path, force: bool) -> None:
    if file.suffix.lower() not in (".csv", ".parquet", ".omx"):
        raise InputError(f"{file}: end its name with .csv, .parquet or .omx.")
    refuse_to_replace(file, force)


def write_skim(file: Path, study: Study, minutes: Floats) -> None:
    zones = study._economy.zones.ids
    inputs = {(study.path.parent / name).resolve() for name in study._hashes}
    if file.resolve() in inputs:
        raise InputError(f"{file}: is one of the study's own inputs. Choose another file.")
    with staged_file(file) as scratch:
        if scratch.suffix == ".omx":
            write_omx(scratch, zones, {"minutes": minutes})
        else:
            ends = (pd.Categorical.from_codes(x.ravel(), zones) for x in np.indices(minutes.shape))
            columns = zip(
                ("origin", "destination", "minutes"), (*ends, minutes.ravel()), strict=True
            )
            write_table(pd.DataFrame(dict(columns)), scratch)

"""What the steps have found so far, and the study that it makes."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import pandas as pd

from urbeq.analysis.estimation.fits import Fit, UnidentifiedError
from urbeq.equilibrium.city.calibration import Calibration
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.study import Study, changed
from urbeq.transport.traffic import Traffic

Key = tuple[str, ...]
_ESTIMATES = ["step", "method", "key", "estimate", "se", "low", "high", "n", "used"]
_WEAK = 10  # the usual rule of thumb for a first stage's F


class Ledger:
    def __init__(self, study: Study) -> None:
        self.study, self.step = study, ""
        self.notes: list[str] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self.mode_fits: dict[str, tuple[Fit, int]] = {}  # by skill, with the reference mode
        self._given = study
        self._log_times: Floats | None = None
        self._calibrated: tuple[Study, Calibration] | None = None
        self._rows: list[list[Any]] = []
        self._statistics: list[tuple[str, str, str, str, float]] = []
        self._used: dict[Key, tuple[float, str]] = {}

    def calibration(self) -> Calibration:
        """That of the study with all the estimates so far."""
        if not self._calibrated or self._calibrated[0] is not self.study:
            self._calibrated = self.study, self.study._economy.calibrate(None).baseline
        return self._calibrated[1]

    def log_times(self) -> Floats:
        """By (mode, home, work). Times are data, so on roads they are the given study's."""
        if self._log_times is None:
            economy = self._given._economy
            if economy.setting.travel.roads:
                self._calibrated = self._given, (baseline := economy.calibrate(None).baseline)
                self._log_times = baseline.traffic.log_times(baseline.link_costs)
            else:
                self._log_times = Traffic(economy.setting.travel).log_times()
        return self._log_times

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """One estimate that the data cannot give should not cost the others."""
        try:
            yield
        except UnidentifiedError as error:
            self.notes.append(f"{self.step}: no estimate for {what}, as {error}.")

    def record(self, method: str, keys: Sequence[Key], fit: Fit, use: bool = False) -> bool:
        """Says whether the values went into the study, which they do together or not at all."""
        if fit.statistics.get("first_stage_f", _WEAK) < _WEAK:
            self.notes.append(
                f"{self.step}: the instruments for {dotted(keys[0])} are weak (F = "
                f"{fit.statistics['first_stage_f']:.1f}), so the study keeps its own value."
            )
            use = False
        values = [float(f"{value:.6g}") for value in fit.values]
        use = use and self._adopt(dict(zip(keys, values, strict=True)))
        for key, value, se, margin in zip(keys, fit.values, fit.se, fit.margin, strict=True):
            interval = value - margin, value + margin
            self._rows.append([self.step, method, dotted(key), value, se, *interval, fit.n, use])
            if use:
                self._used[key] = value, f"{method}, standard error {se:.2g}"
        self._statistics += [
            (self.step, method, dotted(keys[0]), *x) for x in fit.statistics.items()
        ]
        return use

    def _adopt(self, values: Mapping[Key, float]) -> bool:
        # Whole sections are replaced, since a skill's name may hold a dot.
        document = self.study.settings.model_dump(mode="json", exclude_none=True)
        for (*parents, last), value in values.items():
            node = document
            for part in parents:
                node = node[part]
            node[last] = value
        try:
            self.study = changed(self.study, {key[0]: document[key[0]] for key in values})
        except InputError as error:
            reason = str(error).replace(f"{self.study.path}: ", "").replace("\n", " ")
            self.notes.append(f"{self.step}: the study keeps its own values, because {reason}")
            return False
        return True

    def all_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"estimates": pd.DataFrame(self._rows, columns=_ESTIMATES)}
        if self._statistics:
            columns = ["step", "method", "key", "statistic", "value"]
            tables["diagnostics"] = pd.DataFrame(self._statistics, columns=columns)
        return tables | self.tables

    def toml(self) -> str:
        lines = [f"# Estimates for {self.study.path.name}. Each replaces the key of its name."]
        depth = {"skills": 2, "firms": 1}
        for section, keys in groupby(sorted(self._used), lambda key: key[: depth[key[0]]]):
            lines += ["", f"[{dotted(section)}]"]
            for key in keys:
                value, remark = self._used[key]
                lines.append(f"{dotted(key[len(section) :])} = {float(f'{value:.6g}')}  # {remark}")
        return "\n".join(lines) + "\n"


def dotted(key: Key) -> str:
    bare = re.compile(r"[A-Za-z0-9_-]+").fullmatch
    return ".".join(part if bare(part) else json.dumps(part, ensure_ascii=False) for part in key)

"""Matching ids between files. Ids are text, but spreadsheets drop zeros and add '.0'."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Ints
from urbeq.inputs.sources import Sources


def as_a_spreadsheet_saves(label: str) -> str:
    number = re.fullmatch(r"0*(\d+)(\.0+)?", label)
    return number[1] if number else label


def match_labels(
    found: Sequence[str] | pd.Series, known: Sequence[str], sources: Sources, name: str
) -> Ints:
    """The position of each found label among the known ones, or -1.

    Labels that differ only by leading zeros match when no other label could be meant.
    """
    codes, distinct = pd.factorize(pd.Series(found))
    exact = {label: position for position, label in enumerate(known)}
    loose = {as_a_spreadsheet_saves(label): position for label, position in exact.items()}
    known_count = Counter(map(as_a_spreadsheet_saves, known))
    found_count = Counter(map(as_a_spreadsheet_saves, distinct))
    positions = np.array([exact.get(label, -1) for label in distinct], dtype=np.int32)
    repaired = []
    for at in np.flatnonzero(positions < 0):
        key = as_a_spreadsheet_saves(distinct[at])
        if known_count[key] == found_count[key] == 1:
            positions[at] = loose[key]
            repaired.append(f"'{distinct[at]}' as '{known[loose[key]]}'")
    if repaired:
        sources.note(
            f"{name}: {len(repaired):,} ids differ only by leading zeros or '.0' and were "
            f"matched, such as {min(repaired)}."
        )
    return positions[codes]

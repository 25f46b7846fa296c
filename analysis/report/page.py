"""report.html: one page that needs no network. Only a `Browser` brings a script, its own."""

import base64
import hashlib
import json
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files

import jinja2

from urbeq.analysis.report import (
    charts,
    parts,
    selection_pages,
    sheets,
    study_pages,
    time_pages,
    wording,
)
from urbeq.analysis.report.parts import Headlines, Section
from urbeq.analysis.report.style import Findings


def render_page(results: Findings) -> str:
    record = results.record
    headlines, sections = next(page for table, page in _PAGES.items() if table in results.tables)
    shown = [section for section in sections(results) if section.parts]
    is_live = any(isinstance(part, parts.Browser) for section in shown for part in section.parts)
    script = _text_of("browser.js") if is_live else ""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(_text_of("page.html")).render(
        title=record["study"]["title"] or record["study_file"],
        headlines=headlines(results),
        sections=shown,
        record=record,
        settings=json.dumps(record["study"], indent=2, ensure_ascii=False),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _text_of(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _validation(results: Findings) -> Iterator[Section]:
    ladder = parts.picture("Each point is one run.", [partial(charts.error_ladder, results)], 4)
    yield Section("Bias and noise", [ladder, sheets.checks(results)])
    yield Section(
        "How much could be luck", [sheets.luck(results)] if len(results.tables["luck"]) else []
    )


# By the table that marks a kind of results.
_PAGES: dict[
    str, tuple[Callable[[Findings], Headlines], Callable[[Findings], Iterator[Section]]]
] = {
    "checks": (wording.verdict, _validation),
    "equilibria": (selection_pages.headlines, selection_pages.sections),
    "ensemble": (time_pages.ensemble_headlines, time_pages.ensemble_sections),
    "summary": (study_pages.headlines, study_pages.sections),
}

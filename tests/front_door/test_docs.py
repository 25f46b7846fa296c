"""The manual's examples run, its links lead somewhere, and it explains every key."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import urbeq
from urbeq import configs
from urbeq.inputs.schema import Section

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs/keys.md"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_in_order(page, command, tmp_path, monkeypatch):
    """`urbeq` lines and Python blocks are run. A TOML block is added to my_city/study.toml."""
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"```(sh|python|toml)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            if not Path("my_city").exists():
                command("init", "my_city")
            with Path("my_city/study.toml").open("a", encoding="utf-8") as study:
                study.write("\n" + code)
            assert command("check", "my_city/study.toml")[0] == 0, code
        else:
            for line in re.findall(r"^urbeq (.*)", code, re.MULTILINE):
                exit_code, printed = command(*shlex.split(line, comments=True))
                assert exit_code == 0, printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in set(
        re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    ):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings], file


def test_the_key_reference_is_current():
    written = runpy.run_path(str(ROOT / "scripts/key_reference.py"))["reference"]()
    assert REFERENCE.read_text("utf-8") == written, "Run: python scripts/key_reference.py"


def test_every_study_key_is_explained():
    """The generated reference names them all, so it does not count."""
    for name in configs.names():
        urbeq.load(name)

    def keys(section):
        return set(section.model_fields).union(*map(keys, section.__subclasses__()))

    text = "\n".join(page.read_text("utf-8") for page in PAGES if page != REFERENCE)
    code = " ".join(re.findall(r"`([^`\n]+)`", text))
    assert keys(Section) - set(re.findall(r"\w+", code)) == set()

"""The manual's examples run, and its reference names every key."""

import re
import shlex
from pathlib import Path

import pytest

import urbeq
from urbeq import configs
from urbeq.inputs.schema import Section

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_every_study_key_is_in_the_manual():
    for name in configs.names():
        urbeq.load(name)

    def keys(section):
        return set(section.model_fields).union(*map(keys, section.__subclasses__()))

    code = " ".join(re.findall(r"`([^`\n]+)`", "\n".join(p.read_text("utf-8") for p in PAGES)))
    assert keys(Section) - set(re.findall(r"\w+", code)) == set()

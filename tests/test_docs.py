"""Each page's examples run in order, in an empty folder: Python, named TOML files, and langevin commands."""

import re
import shlex

import pytest
from helpers import ROOT, invoke

import analysis
import langevin

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)", text)):
            (tmp_path / name[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in re.findall(r"^langevin (.*)", text, re.M):
                print(invoke(*shlex.split(line, comments=True)))
    output = capsys.readouterr().out
    assert output.strip()
    assert not re.search("DISAGREE|VIOLATION|FAILED", output)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r'(?:\]\(|src=")([^)"#]+)', page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python-api.md").read_text(encoding="utf-8")
    assert [name for name in (*langevin.__all__, *analysis.__all__) if not re.search(rf"\b{name}`", text)] == [
        "__version__"
    ]

"""The examples in the README and docs/ run, and their links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dsga_sim.cli.main import app
from tests.shops import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block that follows a line such as `orders.csv`: is that file.
BLOCK = re.compile(r"(?:^`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.M | re.S)
WITH_EXAMPLES = [page for page in PAGES if re.search("^```(sh|python)$", page.read_text(), re.M)]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    ran = 0
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            Path(name).write_text(text)
        elif language == "python":
            exec(text, {})
            ran += 1
        elif language == "sh":  # `console` blocks install or start things, and are not run
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program == "python":
                    runpy.run_path(ROOT / words[0], run_name="__main__")
                else:
                    result = CliRunner().invoke(app, words, catch_exceptions=False)
                    assert (program, result.exit_code) == ("dsga-sim", 0), result.output
                ran += 1
    assert ran


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "reports").glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_users_own_model_gets_a_better_plan_than_ignoring_it(capsys):
    runpy.run_path(ROOT / "examples" / "own_simpy_model.py", run_name="__main__")
    ignoring, knowing = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert knowing < ignoring

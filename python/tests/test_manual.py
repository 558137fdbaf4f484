"""The examples in the manual, in the docstrings and in `examples/` run as they are written."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest
import rangerx
from program import ROOT, run


@pytest.fixture(autouse=True)
def in_a_folder_with_a_recording(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run("synth", "cell", "--config", "cell-10mhz", "--duration", 0.05)


def test_the_manual_prints_what_it_says() -> None:
    page = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL))
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(page, {}, "python.md", None, 0))
    assert outcome.attempted > 10 and outcome.failed == 0


def test_the_docstring_prints_what_it_says() -> None:
    outcome = doctest.testmod(rangerx)
    assert outcome.attempted > 0 and outcome.failed == 0


def test_the_example_draws_a_slot(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(sys, "argv", ["plot_slot.py", "cell", "slot.svg"])
    runpy.run_path(str(ROOT / "python/examples/plot_slot.py"))
    assert "MUSIC spectra" in Path("slot.svg").read_text()

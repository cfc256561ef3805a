"""The manual's Python blocks run, its commands parse, and its links lead somewhere."""

import argparse
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from semg_estimators.experiments.cli import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def pages(language=None):
    chosen = [page for page in PAGES if language is None or blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages("python")
def test_examples_run(page, request, tmp_path, monkeypatch):
    examples = blocks(page, "python")
    if any("recording.mat" in example for example in examples):
        recording = request.getfixturevalue("data_dir") / "vastus-lateralis" / "otb_testfile.mat"
        shutil.copyfile(recording, tmp_path / "recording.mat")
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: plt.close("all"))
    namespace = {"__name__": "example"}
    for number, example in enumerate(examples, 1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)


def test_commands_parse():
    script = "\n".join(block for page in PAGES for block in blocks(page, "sh"))
    lines = re.findall(r"^(?:\w+=\S+ )*(?:semg|\./run) (\w.*)", script.replace("\\\n", ""), re.M)
    assert len(lines) > 10
    for name, *arguments in (shlex.split(line, comments=True) for line in lines):
        if name in ("test", "check"):
            continue
        parser = argparse.ArgumentParser(prog=f"semg {name}")
        import_module(f"semg_estimators.experiments.{COMMANDS[name][0]}").add_arguments(parser)
        parser.parse_intermixed_args(arguments)
        for group, choice in re.findall(
            r" (experiment|task|backend|search)=(\w+)(?= |$)", " ".join(["", *arguments])
        ):
            assert (ROOT / "conf" / group / f"{choice}.yaml").exists()


@pages()
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.M | re.S)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]

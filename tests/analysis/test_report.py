import html
import json
import re
import shutil
import subprocess
from base64 import b64decode
from datetime import date
from xml.etree import ElementTree

import edfio
import numpy as np
import pandas as pd
import pytest
from semg_estimators.experiments.cli import main
from semg_estimators.experiments.commands.analyze import write_results
from semg_estimators.experiments.reports.analysis import render_report

from semg_estimators.analysis import analyze
from semg_estimators.io import Grid, Recording, get_grid
from tests.conftest import unavailable

from .recordings import FS, muscles

MARKUP = '<img src=x onerror="document.title=1">$\\bad{$'
FORMULA = "=SUM(1,2)"

# The report forbids scripts, so an outer page measures it in a wide and a narrow frame.
HARNESS = """<!DOCTYPE html><meta charset="utf-8">{frames}<pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({{contentDocument: page}}) => ({{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    title: page.querySelector("h1").textContent,
    images: [...page.images].map(image => image.naturalWidth),
    cards: page.querySelectorAll(".card").length,
  }})));
</script>"""


@pytest.fixture(scope="module")
def out(data_dir, tmp_path_factory):
    """A grid and two other channels, with names that are markup and formulas."""
    with np.load(min((data_dir / "simulated").glob("grid-*"))) as file:
        X, layout, ied_mm = file["X"][: 3 * FS], file["layout"], float(file["ied_mm"])
    X = np.hstack([X, muscles(2, 3)])
    X[:, 5] = 0
    recording = Recording(
        data=X,
        fs=FS,
        channel_names=[*map(str, range(64)), MARKUP, FORMULA],
        grids=[Grid(FORMULA + MARKUP, layout, ied_mm)],
        auxiliary={f"force {MARKUP}": np.linspace(0, 1, len(X))},
        notes=[MARKUP],
        start_s=10.0,
    )
    out = tmp_path_factory.mktemp("report")
    analysis = analyze(recording, file_name=MARKUP + "x" * 99)
    write_results(analysis, out, openhdemg=True, picture=True)
    return out


def test_page_fits_a_wide_and_a_narrow_browser(out, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if browser is None:
        unavailable("no Chromium to open the report in")
    page = html.escape((out / "report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{page}"></iframe>' for width in (1280, 360))
    (tmp_path / "harness.html").write_text(HARNESS.format(frames=frames), encoding="utf-8")
    options = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    command = [browser, *options.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.check_output([*command, (tmp_path / "harness.html").as_uri()], timeout=300)
    wide, narrow = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom.decode())[1]))
    for seen in (wide, narrow):
        assert seen["overflow"] == 0
        assert seen["title"].startswith(MARKUP)
        assert min(seen["images"]) > 0
        assert seen["cards"] == len(pd.read_csv(out / "units.csv")) > 0
    assert max(narrow["images"]) < max(wide["images"])


def test_text_stays_text_and_the_page_needs_no_other_file(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page
    assert set(re.findall(r'(?:src|srcset|href)="(.{5})', page)) == {"data:", "#unit"}
    drawings = [b64decode(text) for text in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    assert any(MARKUP in "".join(ElementTree.fromstring(svg).itertext()) for svg in drawings)
    assert list(pd.read_csv(out / "channels.csv").name[-2:]) == [MARKUP, f"'{FORMULA}"]
    for name in ("units.csv", "velocity.csv"):
        assert set(pd.read_csv(out / name).grid) == {f"'{FORMULA}{MARKUP}"}


def test_times_count_from_the_start_of_the_file(out):
    discharges = pd.read_csv(out / "discharges.csv")
    assert discharges["sample"].between(10 * FS, 13 * FS).all()
    assert pd.read_csv(out / "units.csv").recruitment_s.between(10, 13).all()
    events = pd.read_csv(out / "events.tsv", sep="\t")
    assert list(events.onset) == pytest.approx(sorted(discharges["sample"] / FS), abs=1e-6)
    assert (out / "openhdemg-1.json").exists()


def test_a_grid_with_no_unit_is_an_ordinary_result(tmp_path):
    recording = Recording(data=muscles(8, 2), fs=FS, layout=get_grid("4x2").layout, ied_mm=8.0)
    analysis = analyze(recording)
    write_results(analysis, tmp_path, openhdemg=True, picture=False)
    assert pd.read_csv(tmp_path / "units.csv").empty
    assert "found no motor unit" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_patient_details_reach_no_output(tmp_path, capsys):
    path = tmp_path / "Secretfolder" / "trial.edf"
    path.parent.mkdir()
    edfio.Edf(
        [
            edfio.EdfSignal(x, FS, label=f"EMG {i}", physical_dimension="uV")
            for i, x in enumerate(muscles().T)
        ],
        patient=edfio.Patient(code="Secretcode", name="Secretname", birthdate=date(1931, 7, 9)),
        recording=edfio.Recording(investigator_technician_code="Secretstaff"),
        annotations=[edfio.EdfAnnotation(0.5, None, "Secretremark")],
    ).write(path)
    assert main(["analyze", str(path), "--out", str(tmp_path / "out")]) == 0
    texts = [file.read_text(encoding="utf-8") for file in (tmp_path / "out").iterdir()]
    assert len(texts) == 5
    assert not re.search("Secret|JUL-1931|1931-07", "".join(texts) + capsys.readouterr().out)


def test_a_damaged_or_unusable_cache_of_templates_changes_nothing(tmp_path, monkeypatch):
    analysis = analyze(Recording(data=muscles(2), fs=FS))
    monkeypatch.setenv("SEMG_CACHE", str(tmp_path))
    page, cached = render_report(analysis), list(tmp_path.rglob("*.cache"))
    assert cached
    assert render_report(analysis) == page
    for path in cached:
        path.write_bytes(path.read_bytes()[:30])
    assert render_report(analysis) == page
    monkeypatch.setenv("SEMG_CACHE", str(cached[0]))  # a file, so no folder can be made
    assert render_report(analysis) == page

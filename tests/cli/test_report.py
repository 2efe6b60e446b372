"""The page of `evaluate --report`, in a real browser."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

from patrec import Evaluation
from patrec.report import MAX_ROWS, report_page

LABEL = '<script>document.title="run"</script><img src=x onerror="document.title=1"> & "=六"'
EVALUATION = Evaluation(
    {"word_error": 0.125, LABEL: LABEL},
    {"words": [{"word": "a", "count": n} for n in range(MAX_ROWS + 7)], "worst_cases": [{LABEL: LABEL}]},
    lambda figure: figure.subplots().plot([0, 1]),
)
PROBE = """<body><script>onload = () => document.body.textContent = JSON.stringify({
    title: document.title, scripts: document.scripts.length,
    pictures: [...document.images].map(image => image.naturalWidth),
    headings: [...document.querySelectorAll("h2")].map(heading => heading.textContent),
    cell: document.querySelector("td").textContent })</script>"""


def test_users_text_stays_text_and_long_tables_are_cut():
    page = report_page(EVALUATION, LABEL)
    assert "<script" not in page
    assert page.count("<img") == 1
    assert "And 7 more rows" in page


def test_in_a_browser(tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    # Without the page's own policy, which would stop the probe and hide a fault in the escaping.
    page = re.sub("<meta http-equiv.*>", "", report_page(EVALUATION, LABEL))
    (tmp_path / "page.html").write_text(page + PROBE, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    run = subprocess.run(
        [*command, (tmp_path / "page.html").as_uri()], capture_output=True, timeout=120, check=True
    )
    seen = json.loads(unescape(re.search("<body>(.*)</body>", run.stdout.decode(), re.S)[1]))
    assert seen == {
        "title": LABEL,
        "scripts": 1,
        "pictures": [768],
        "headings": ["Worst cases", "Words"],
        "cell": LABEL,
    }

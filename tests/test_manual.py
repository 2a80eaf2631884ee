"""The manual's examples run, and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run(language, code, directory, server):
    command = [sys.executable, "-c"] if language == "python" else ["bash", "-eo", "pipefail", "-c"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    code = code.replace("http://127.0.0.1:8000", server.url)
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    done = subprocess.run([*command, code], cwd=directory, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python", "sh")], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, server):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = [run(language, code, tmp_path, server) for language, code in blocks(page, "python", "sh")]
    assert any(printed)


def test_the_readme_shows_the_true_answer(tmp_path, server):
    answer = json.loads(run(*blocks(PAGES[0], "sh")[0], tmp_path, server))
    for name, shown in json.loads(blocks(PAGES[0], "json")[0][1]).items():
        assert shown == (answer[name] if isinstance(shown, str) else np.round(answer[name], 4).tolist())


@pytest.mark.skipif(not shutil.which("octave"), reason="no Octave on PATH")
def test_the_matlab_example_gets_one_design_by_both_ways(tmp_path, server):
    command = f"octave --no-gui --norc --path {ROOT / 'examples'} --eval \"design_in_matlab('{server.url}')\""
    first, second, over_http = (
        re.findall(r"\d+\.[\de+-]+", line) for line in run("sh", command, tmp_path, server).splitlines()
    )
    assert 15 < float(first[1]) < 16 > float(second[1]) > 15
    assert (over_http[0], float(over_http[1]) < 1e-9) == (first[0], True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]

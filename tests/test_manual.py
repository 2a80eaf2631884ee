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

import relay_opt
from tests.support import call_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]

# Runs a page's blocks in order, with one Python session for them all, and ends each one's output with a form feed.
READER = """
import json, subprocess, sys

session = {"__name__": "__main__"}
for language, code in json.loads(sys.argv.pop()):
    if language == "python":
        exec(code, session)
    else:
        subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=True)
    print(end="\\f", flush=True)
"""


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run(examples, directory, server):
    """What each block prints."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-c", READER, json.dumps(examples).replace("http://127.0.0.1:8000", server.url)]
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    done = subprocess.run(command, cwd=directory, env=environment, capture_output=True, text=True, timeout=300)
    printed = done.stdout.split("\f")[:-1]
    assert done.returncode == 0, f"{examples[len(printed) :][:1]}\n{done.stderr}"
    return printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python", "sh")], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, server):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    examples = blocks(page, "python", "sh")
    printed = run(examples, tmp_path, server)
    assert any(printed)
    assert not [output for output in printed if output.startswith('{"detail"')]  # a refusal is no error to curl
    if page.name == "tutorial.md":
        from_python = [output for (language, _), output in zip(examples, printed, strict=True) if language == "python"]
        assert from_python == [shown for _, shown in blocks(page, "text")]


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: relay_opt\.(\w+)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)
    assert set(relay_opt.__all__) - set(listed) == set()


def test_the_table_of_calls_is_what_the_code_does():
    assert call_table.table() in (ROOT / "docs/api.md").read_text()


def test_the_readme_shows_the_true_answer(tmp_path, server):
    answer = json.loads(run(blocks(PAGES[0], "sh")[:1], tmp_path, server)[0])
    for name, shown in json.loads(blocks(PAGES[0], "json")[0][1]).items():
        assert shown == (answer[name] if isinstance(shown, str) else np.round(answer[name], 4).tolist())


@pytest.mark.skipif(not shutil.which("octave"), reason="no Octave on PATH")
def test_the_matlab_example_gets_one_design_by_both_ways(tmp_path, server):
    command = f"octave --no-gui --norc --path {ROOT / 'examples'} --eval \"design_in_matlab('{server.url}')\""
    first, second, over_http = (
        re.findall(r"\d+\.[\de+-]+", line) for line in run([("sh", command)], tmp_path, server)[0].splitlines()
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

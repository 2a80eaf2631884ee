"""The wheel and the editable install, each in an environment of its own, beside a user's package called `app`."""

import contextlib
import os
import subprocess
import sysconfig
import tarfile
import venv
import zipfile
from pathlib import Path

import pytest

import relay_opt
from app.examples import PROBLEM
from tests.support.server import Server, wait_until

ROOT = Path(__file__).parents[1]
COMMAND = "import importlib.metadata as m; exit(m.distribution('relay-opt').entry_points['relay-opt'].load()())"


@pytest.fixture(scope="module", params=["wheel", "editable"])
def python(request, tmp_path_factory):
    """Its dependencies are this environment's, whose own install of relay-opt it does not see."""
    backend = pytest.importorskip("hatchling.build")
    home = tmp_path_factory.mktemp(request.param)
    with contextlib.chdir(ROOT):
        wheel = home / getattr(backend, f"build_{request.param}")(str(home))
    venv.create(home, symlinks=True)
    (site,) = home.glob("lib/python*/site-packages")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    if request.param == "wheel":
        (site / "relay_opt/kernels/__pycache__").symlink_to(ROOT / "relay_opt/kernels/__pycache__")  # saves a compile
    return home / "bin" / "python"


@pytest.fixture(autouse=True)
def no_other_path(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def run(python, folder, *arguments, **variables):
    done = subprocess.run([python, *arguments], cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def project(folder, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("WHOSE = 'mine'")
    return folder


@pytest.mark.parametrize("markers", [(), ("app/__init__.py",)], ids=["namespace", "regular"])
def test_a_users_app_and_the_command_both_work(python, tmp_path, markers):
    project(tmp_path, "app/main.py", "app/api/routes.py", *markers)
    code = "import app.main, app.api.routes as routes; print(app.main.WHOSE, routes.WHOSE)"
    assert run(python, tmp_path, "-c", code) == "mine mine"
    assert run(python, tmp_path, "-c", COMMAND, "--version", PYTHONPATH=str(tmp_path)).startswith("relay-opt ")


def test_app_is_ours_where_there_is_no_other(python, tmp_path):
    assert run(python, tmp_path, "-m", "app.cli", "--version").startswith("relay-opt ")
    assert run(python, tmp_path, "-c", "from app.examples import PROBLEM; print(PROBLEM)") == str(PROBLEM)


@pytest.mark.parametrize("python", ["wheel"], indirect=True)
def test_the_service_and_its_workers_run_beside_a_users_app(python, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(project(tmp_path, "app/__init__.py", "app/workers/child.py")))
    with Server(command=(python, "-c", COMMAND), workers=1) as server:
        assert server.client.post("/design", json=PROBLEM).json()["status"] == "solved"
        wait_until(lambda: server.events("request"))


@pytest.mark.parametrize("python", ["editable"], indirect=True)
def test_what_pip_left_of_an_earlier_install_hides_nothing(python, tmp_path):
    (site,) = python.parents[1].glob("lib/python*/site-packages")
    project(site, "relay_opt/kernels/__pycache__/units.normalise.nbc", "relay_opt_app/__pycache__/stale.pyc")
    code = "from importlib.util import find_spec; print(*(find_spec(n).origin for n in ('relay_opt', 'relay_opt_app')))"
    assert run(python, tmp_path, "-c", code) == f"{ROOT / 'relay_opt/__init__.py'} {ROOT / 'app/__init__.py'}"


def test_mypy_finds_the_library(python, tmp_path):
    """Checking a whole program would take mypy half a minute, so this asks only where it would read."""
    code = """
import sys
from mypy import modulefinder, options
chosen = options.Options()
chosen.python_executable = sys.executable
finder = modulefinder.FindModuleCache(modulefinder.compute_search_paths([], chosen, ""), None, chosen)
print(*map(finder.find_module, ("relay_opt", "relay_opt.problem")), sep="\\n")
"""
    found = [Path(path).read_bytes() for path in run(python, tmp_path, "-c", code).splitlines()]
    assert found == [(ROOT / "relay_opt" / name).read_bytes() for name in ("__init__.py", "problem.py")]


def test_the_source_archive_has_the_library_under_its_own_name(tmp_path):
    with contextlib.chdir(ROOT):
        name = pytest.importorskip("hatchling.build").build_sdist(str(tmp_path))
    with tarfile.open(tmp_path / name) as archive:
        found = [path for path in archive.getnames() if path.endswith("kernels/cache.py")]
    assert found == [f"relay_opt-{relay_opt.__version__}/relay_opt/kernels/cache.py"]


def test_the_library_and_its_metadata_give_one_version(python, tmp_path):
    assert run(python, tmp_path, "-c", COMMAND, "--version") == f"relay-opt {relay_opt.__version__}"

"""A new user's first commands work. They download every dependency: run `nox -s wheel`."""

import csv
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pages
import pytest

pytestmark = pytest.mark.downloads

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Run a script in a shell that has Python, but no qspec and no active environment."""
    python = tmp_path_factory.mktemp("bin") / "python3"
    python.symlink_to(Path(sys.executable).resolve())
    path = [folder for folder in os.get_exec_path() if not shutil.which("qspec", path=folder)]
    env = {key: os.environ[key] for key in os.environ.keys() - {"PYTHONPATH", "VIRTUAL_ENV"}}
    env["PATH"] = os.pathsep.join([str(python.parent), *path])

    def run(script, folder):
        command = ["bash", "-eo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True)
        assert done.returncode == 0, script
        return done.stdout

    return run


@pytest.fixture(scope="module")
def clone(shell, tmp_path_factory):
    """A repository of the files as they are now, in which "Getting started" has been followed."""
    folder = tmp_path_factory.mktemp("clone")
    for name in shell("git ls-files --cached --others --exclude-standard", ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    shell(f"git init -q; git add -A; {git} commit -qm copy", folder)
    shell(pages.shell_commands((ROOT / "docs/index.md").read_text("utf-8")), folder)
    return folder


def assert_moons_were_found(folder):
    rows = csv.DictReader((folder / "labels.csv").read_text("utf-8").splitlines())
    assert Counter(row["cluster"] for row in rows) == {"0": 128, "1": 128}
    assert (folder / "moons.png").read_bytes().startswith(b"\x89PNG")


def test_getting_started_works_as_written(clone):
    assert_moons_were_found(clone)


@pytest.mark.parametrize(
    "install",
    [
        'pip wheel -q --no-deps "{clone}"; pip install -q *.whl',
        'pip install -q "git+{url}"',
    ],
    ids=["wheel", "git URL"],
)
def test_the_main_job_runs_away_from_the_clone(install, clone, shell, tmp_path):
    shutil.copy(clone / "examples/moons.csv", tmp_path)
    script = f"""
        source "{clone}/.venv/bin/activate"
        pip uninstall -qy quantum-spectral-clustering
        {install.format(clone=clone, url=clone.as_uri())}
        qspec cluster moons.csv --out labels.csv --plot moons.png
        python -c "import qspec; print(qspec.__file__)"
    """
    package = Path(shell(script, tmp_path).strip()).parent
    assert_moons_were_found(tmp_path)
    assert package.parent.name == "site-packages"
    assert (package / "py.typed").is_file()

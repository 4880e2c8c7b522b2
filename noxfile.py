"""Every check, each in an environment of its own. Run `nox`, or one with `nox -s NAME`."""

import nox

nox.options.default_venv_backend = "uv|virtualenv"

PINNED = ("-c", "constraints.txt")
PROJECT = nox.project.load_toml("pyproject.toml")


def install_group(session: nox.Session, group: str, *more: str) -> None:
    session.install(*PINNED, *nox.project.dependency_groups(PROJECT, group), *more)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests, which include the manual's examples."""
    session.install(*PINNED, "-e", ".[test]")
    session.run("pytest", "-n", "auto", *session.posargs)


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on all code. Its banned imports are one half of the wall."""
    install_group(session, "lint")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")


@nox.session
def types(session: nox.Session) -> None:
    """Run mypy on the source."""
    install_group(session, "lint", "-e", ".")
    session.run("mypy")


@nox.session
def layers(session: nox.Session) -> None:
    """Check that imports point one way, and that none crosses the wall."""
    install_group(session, "lint")
    session.run("lint-imports")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual into site/. This runs the tutorials."""
    install_group(session, "docs", "-e", ".")
    session.run("mkdocs", "build", "--strict")


@nox.session
def wheel(session: nox.Session) -> None:
    """Follow "Getting started" in a fresh copy, then install from a wheel and from a git URL."""
    # pytest's settings name one of PennyLane's warnings. conftest.py would need qspec installed.
    session.install(*PINNED, "pennylane", "pytest")
    tests = ("--noconftest", "-m", "downloads", "tests/test_installing.py")
    session.run("pytest", *tests, *session.posargs)


@nox.session
def plugins(session: nox.Session) -> None:
    """Test against the real plugins, on their local simulators and on mock clouds."""
    # Not pinned, and without Dask: Braket needs an older cloudpickle and joblib than the rest.
    # Qualtran needs an older pandas, so its tests run here too. conftest.py imports h5py.
    extras = ".[qiskit,braket,cirq,h5ad,qualtran]"
    vendors = ("pennylane-ionq==0.45.*", "pennylane-iqm==0.7.*; python_version < '3.13'")
    session.install("-e", extras, *vendors, "openpyxl", "pytest", "pytest-xdist")
    costs = ("tests/resources/test_physical.py", "tests/cli/test_estimate_command.py")
    session.run("pytest", "-n", "auto", "tests/plugins", *costs, *session.posargs)


@nox.session
def catalyst(session: nox.Session) -> None:
    """Test `qp.qjit`, and gradients on the one version of JAX that Catalyst takes."""
    session.install("-e", ".", "pennylane-catalyst==0.15.*", "pytest")
    tests = ("tests/circuits/test_catalyst.py", "tests/search/relaxation")
    session.run(
        "pytest", "--noconftest", *tests, "tests/circuits/test_gradients.py", *session.posargs
    )


@nox.session
def browser(session: nox.Session) -> None:
    """Open the report's page in Chromium and Firefox ESR, which must be on PATH."""
    install_group(session, "browser", "-e", ".[test]")
    session.run("pytest", "-m", "browser", "tests/report", *session.posargs)

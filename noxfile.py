"""Checks and builds. ``nox`` runs all but the benchmarks and the simulations."""

import shutil
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["lint", "types", "tests", "lowest", "docs", "install(wheel)"]

PROJECT = nox.project.load_toml("pyproject.toml")
ROOT = Path(__file__).parent
# The tests run in parallel, and threads inside each process would only compete.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _install(session: nox.Session, group: str, *pins: str) -> None:
    tools = nox.project.dependency_groups(PROJECT, group)
    session.install("--editable", ".[all]", *tools, *pins)


def _test(session: nox.Session, *pins: str) -> None:
    _install(session, "test", *pins)
    options = "--numprocesses=auto", "--maxprocesses=4"
    session.run("pytest", *options, *session.posargs, env=ONE_THREAD)


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on all the code."""
    session.install(*nox.project.dependency_groups(PROJECT, "lint"))
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")


@nox.session
def types(session: nox.Session) -> None:
    """Run mypy on the source, and mypy and pyright on the manual's examples."""
    _install(session, "types")
    session.run("mypy")
    scripts = session.create_tmp()
    session.run("python", "tests/manual_scripts.py", scripts)
    session.run("mypy", "--allow-untyped-defs", scripts)
    session.run("pyright", "--project", scripts)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests on the newest dependencies."""
    _test(session)


@nox.session
def lowest(session: nox.Session) -> None:
    """Run the tests on the lowest versions that are declared; needs Python 3.11."""
    declared = PROJECT["project"]["dependencies"].copy()
    for extra in ("plot", "fast", "cluster"):
        declared += PROJECT["project"]["optional-dependencies"][extra]
    pins = [item.partition(",")[0].replace(">=", "==") for item in declared]
    # Later releases of pyparsing warn about the names that this matplotlib uses, and
    # those of pyarrow need a later numpy.
    _test(session, *pins, "pyparsing<3.3", "pyarrow<21")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual in docs/_build/html, running every example."""
    _install(session, "docs")
    options = "--fail-on-warning", "--fresh-env", "--quiet", "--builder=html"
    session.run("sphinx-build", *options, "docs", "docs/_build/html", env=ONE_THREAD)


@nox.session(reuse_venv=False)
@nox.parametrize("source", ["wheel", "sdist", "git"], ids=["wheel", "sdist", "git"])
def install(session: nox.Session, source: str) -> None:
    """Install as a user would, with no extras, and use the package elsewhere."""
    folder = Path(session.create_tmp()).resolve()
    if source == "git":
        session.install(f"git+{ROOT.resolve().as_uri()}")
    else:
        session.install("build")
        session.run("python", "-m", "build", "--outdir", folder, silent=True)
        session.install(
            *map(str, folder.glob("*.whl" if source == "wheel" else "*.gz"))
        )
    for script in ("docs/examples/quickstart.py", "tests/without_extras.py"):
        shutil.copy(script, folder)
    with session.chdir(folder):
        session.run("python", "-Werror", "quickstart.py", silent=True)
        session.run("python", "without_extras.py")
        session.run("python", "-m", "statsmodels_dlag.replicate", silent=True)


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Print the tables of docs/performance.md, or those named after ``--``."""
    _install(session, "benchmarks")
    session.run("python", "-m", "tests.benchmarks", *session.posargs)


@nox.session
def simulations(session: nox.Session) -> None:
    """Print the manual's simulation tables, or those named after ``--``."""
    _install(session, "test")
    every = sorted(path.stem for path in Path("tests/simulations").glob("[!_]*.py"))
    for name in session.posargs or every:
        session.run("python", "-m", f"tests.simulations.{name}", env=ONE_THREAD)

"""The command passes on the papers, and fails on any real mismatch."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from statsmodels_dlag.replicate import _almon, _dhrymes, _lindberg, _vassiliou
from statsmodels_dlag.replicate import _vassiliou_basis as basis
from statsmodels_dlag.replicate import _vassiliou_simulation as simulation
from statsmodels_dlag.replicate.__main__ import PAPERS, main
from statsmodels_dlag.replicate._rates import Rates
from statsmodels_dlag.replicate._vassiliou_basis import Problem

WITHOUT_EXTRAS = """
import runpy, sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name in ("matplotlib", "numba", "dask", "distributed"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
runpy.run_module("statsmodels_dlag.replicate", run_name="__main__")
"""


def test_every_paper_replicates_without_extras():
    command = [sys.executable, "-W", "error", "-c", WITHOUT_EXTRAS]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    lines = run.stdout.splitlines()
    assert [line.partition(":")[0] for line in lines[-5:]] == list(PAPERS)
    assert all(" 0 unexplained" in line for line in lines[-5:])
    assert "15 known misprint" in lines[-5]
    assert "computed on a seeded random walk" in " ".join(run.stdout.split())
    assert max(map(len, lines)) <= 80


def test_a_mismatch_is_the_exit_status_of_the_process(monkeypatch, capsys):
    monkeypatch.setattr(_lindberg, "_PRINTED_TRACE", 9.03715)
    monkeypatch.setattr(sys, "argv", ["replicate", "lindberg"])
    monkeypatch.delitem(sys.modules, main.__module__)
    with pytest.raises(SystemExit, match="1"):
        runpy.run_module("statsmodels_dlag.replicate", run_name="__main__")
    assert "MISMATCH: The trace is printed as 9.03715" in capsys.readouterr().out


def test_figures_name_the_missing_extra(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SystemExit, match="2"):
        main(["--figures", str(tmp_path / "new")])
    assert "'plot' extra" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.fixture
def quick(monkeypatch):
    """Leave out Tables 1 and 2, which take most of the time."""
    monkeypatch.setattr(_vassiliou, "simulations", lambda rates: [])


def spoiled(stem, query, column, change):
    read = _vassiliou.read_printed

    def reader(name):
        table = read(name)
        if name == stem:
            table.loc[table.query(query).index, column] += change
        return table

    return reader


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("paper", "module", "name", "value", "message"),
    [
        (
            "almon",
            _almon,
            "_PRINTED",
            _almon._PRINTED.replace("719.797878", "719.797879"),
            "AIC is printed",
        ),
        (
            "almon",
            _almon,
            "Almon",
            lambda *a, **k: dl.Almon(6, *a[1:], **k, start=1),
            "Lag 0",
        ),
        ("dhrymes", _dhrymes, "_DELAY", 0, "The mean lag of OLS is 12.16"),
        (
            "dhrymes",
            _dhrymes,
            "_PRINTED",
            {"OLS": _dhrymes._PRINTED["OLS"]._replace(long_run=0.05575)},
            "The long-run response of OLS",
        ),
        ("lindberg", _lindberg, "_NOBS", 40, "Weight j="),
        (
            "vassiliou",
            _vassiliou,
            "read_printed",
            spoiled("vd_table4", "m == 7 and order == 2 and lag == 3", "printed", 2e-4),
            "m=7, r=2 is off",
        ),
        (
            "vassiliou",
            _vassiliou,
            "read_printed",
            spoiled("vd_table4", "m == 6 and order == 5", "exact", 1e-6),
            "m=6, r=5 is not the solution",
        ),
        (
            "vassiliou",
            _vassiliou,
            "read_printed",
            spoiled("vd_multipliers", "r == 3", "printed", 0.02),
            "r=3 does not have the printed",
        ),
        (
            "vassiliou",
            _vassiliou,
            "_INFEASIBLE",
            _vassiliou._INFEASIBLE | {(5, 2)},
            "m=5, r=2 is a known misprint, but the proof fails",
        ),
        ("vassiliou", basis, "_ACTIVE", (1, 3, 4, 5, 7, 9), "Figure 3 is printed"),
        ("vassiliou", basis, "_BANDS", {4: (1, -4, 6, 4, 1)}, "Figure 1 is printed"),
        ("vassiliou", basis, "_sign", lambda r: 1, "M_5 is not positive definite"),
        ("vassiliou", _vassiliou, "_NOT_OPTIMAL", set(), "m=6, r=3 is off"),
    ],
)
def test_a_changed_figure_fails(
    paper, module, name, value, message, monkeypatch, capsys
):
    monkeypatch.setattr(module, name, value)
    assert main([paper]) == 1
    assert re.search(f"MISMATCH: {message}", capsys.readouterr().out)


def test_the_proof_of_optimality_rejects_other_fits():
    x, y = _vassiliou._series()
    problem = Problem.of(x, y, 8, 2)

    def fitted(shape, y=y):
        return dl.DistributedLag(y, x, shape, trend="n").fit()

    assert problem.is_solved_by(fitted(dl.RConvex(7, 2)))
    assert not problem.is_solved_by(fitted(dl.RConvex(7, 2, sign=-1)))
    assert not problem.is_solved_by(fitted(dl.RConvex(7, 2), y * (1 + 1e-8)))


def test_wrong_magnitudes_fail_on_the_walk_and_are_noted_on_a_file(monkeypatch):
    monkeypatch.setattr(simulation, "_CASES", simulation._CASES[:4])
    monkeypatch.setitem(simulation._PRINTED, 2, simulation._PRINTED[2][:4])
    assert not simulation._table(2, None)[0].mismatches
    true = simulation._true_weights
    monkeypatch.setattr(simulation, "_true_weights", lambda *a: 2 * true(*a))
    assert "magnitudes differ" in simulation._table(2, None)[0].mismatches[0]
    check = simulation._table(2, Rates(simulation._random_walk().values, "a file", ""))[
        0
    ]
    assert not check.mismatches
    assert "magnitudes differ" in check.notes[-1]


@pytest.mark.parametrize("r", range(1, 8))
def test_the_banded_basis_meets_equations_16_and_17(r):
    rng = np.random.default_rng(r)
    active = np.sort(rng.choice(20 - r, 10, replace=False))
    vectors, free = basis.banded_basis(20, r, active)
    assert_allclose(vectors[free], np.eye(10), atol=0)
    assert_allclose(np.diff(vectors, r, axis=0)[active], 0, atol=1e-10)


def test_algorithm_2_notices_another_solution():
    x, y = _vassiliou._series()
    other = dl.DistributedLag(y * 1.0001, x, dl.RConvex(7, 2), trend="n").fit()
    assert basis.algorithm_2({2: (Problem.of(x, y, 8, 2), other)}).mismatches


def test_the_papers_own_rates(external_data, capsys):
    assert main(["vassiliou", "--rates", str(external_data / "usd_eur.csv")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "computed on the rates in usd_eur.csv" in printed
    assert "magnitudes differ" not in printed


def test_figures_5_to_8_plot_table_4():
    table = _vassiliou.read_printed("vd_table4").query("m == 8").fillna(0)
    exact = table.groupby(["model", "order"])["exact"].agg(list)
    for r, (stem, figure) in enumerate(_vassiliou.figures().items(), 2):
        lines = figure.axes[0].get_legend_handles_labels()[0]
        assert stem.endswith(str(r + 3))
        assert [line.get_marker() for line in lines] == ["+", "o", "D"]
        expected = [exact.iloc[-1], exact["rconvex", r], exact["almon", r - 1]]
        assert_allclose([line.get_ydata() for line in lines], expected, atol=1e-8)


def test_figures_are_written(tmp_path):
    assert main(["Almon", "--figures", str(tmp_path / "a" / "b")]) == 0
    assert (tmp_path / "a/b/almon_weights.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["koyck"], "invalid choice"),
        (["almon", "--rates", "rates.csv"], "no use with almon"),
        (["--rates", "no such file.csv"], "no such file.csv"),
        (["almon", "--figures", __file__], "test_command.py"),
    ],
)
def test_bad_arguments(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert message in capsys.readouterr().err

"""The datasets, the public surface and the direction of imports."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import statsmodels_dlag as dl
from statsmodels_dlag._shapes import FORMULA_FUNCTIONS

SOURCE = Path(dl.__file__).parent
FAMILIES = ("finite", "rational", "generalized", "sparse", "graduation")


@pytest.mark.parametrize(
    ("name", "first", "last", "rows"),
    [
        ("gdp_pce", "1929", "2006", 78),
        ("capital_appropriations", "1953Q1", "1967Q4", 60),
        ("us_investment", "1947Q1", "2019Q4", 292),
        ("government_purchases", "1947Q1", "2019Q4", 292),
        ("spencer_mortality", "20", "45", 26),
        ("henderson_sheppard_mortality", "55", "99", 45),
    ],
)
def test_datasets(name, first, last, rows):
    module = getattr(dl.datasets, name)
    dataset = module.load_pandas()
    assert [str(dataset.data.index[0]), str(dataset.data.index[-1])] == [first, last]
    assert len(dataset.data.dropna()) == len(dataset.endog) == rows
    assert dataset.names == list(dataset.data)
    assert module.SOURCE
    assert module.NOTE


def test_importing_loads_no_optional_package():
    script = "import sys, statsmodels_dlag; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numba", "dask", "matplotlib", "tqdm"} & set(loaded.stdout.split())


def test_a_missing_extra_is_named(monkeypatch):
    data = dl.datasets.gdp_pce.load_pandas().data
    res = dl.DistributedLag(data.pce, data.gdp, dl.Almon(4, 1)).fit()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        res.plot_lags()


def modules():
    for path in SOURCE.rglob("*.py"):
        yield path, path.relative_to(SOURCE).with_suffix("").parts


def imported(path, parts):
    """The first name of each import: a package, or one of our top-level modules."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = parts[: -node.level] if node.level else ()
            yield [*base, *(node.module or node.names[0].name).split(".")][0]


def test_imports_point_one_way():
    layers = [
        ("_numerics",),
        ("_shapes",),
        ("_output",),
        ("_data",),
        ("_formula",),
        ("_problem",),
        ("_inference",),
        ("_estimators",),
        ("_results",),
        FAMILIES,
        ("selection",),
        ("replicate",),
    ]
    rank = {name: k for k, layer in enumerate(layers) for name in layer}
    for path, parts in modules():
        for name in set(imported(path, parts)) - {parts[0]}:
            if parts[0] in rank and name in rank:
                assert rank[name] < rank[parts[0]], (path, name)
            assert parts[0] != "_numerics" or name not in ("pandas", "statsmodels"), (
                path
            )


def imports_by_file():
    """The files that each one imports. A package stands for its ``__init__``."""
    files = {p[:-1] if p[-1] == "__init__" else p: path for path, p in modules()}
    needs = {parts: set() for parts in files}
    for parts, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                above = path.relative_to(SOURCE).parts[: -node.level]
                base = (*above, *filter(None, (node.module or "").split(".")))
                named = [(*base, alias.name) for alias in node.names]
                needs[parts] |= {each if each in files else base for each in named}
    return needs


def test_no_files_form_a_circle():
    needs = imports_by_file()
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(needs)


def test_estimators_know_nothing_of_data_or_formulas():
    needs = imports_by_file()
    waiting = [parts for parts in needs if parts[:1] == ("_estimators",)]
    waiting += [("rational", "_estimation"), ("generalized", "_estimator")]
    paths = {parts: [parts] for parts in waiting}
    while waiting:
        path = paths[waiting.pop()]
        assert path[-1][:1] not in [(), ("_data",), ("_formula",), ("_results",)], path
        waiting += (new := needs[path[-1]] - paths.keys())
        paths |= {parts: [*path, parts] for parts in new}
    assert {("_inference", "robust", "clusters"), ("_shapes", "base")} <= paths.keys()


def test_an_underscored_member_is_used_only_where_it_is_defined():
    # Named tuples, statsmodels, patsy, dateutil and sys offer these and nothing better.
    allowed = {"_replace", "_asdict", "_make", "_fields", "_results", "_namespaces"}
    allowed |= {"_filename", "_getframe", "_all_knots", "_degree"}
    found = []
    for path, parts in modules():
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        uses = [node for node in nodes if isinstance(node, ast.Attribute)]
        inside = [u for u in uses if ast.unparse(u.value) in ("self", "cls", "super()")]
        own = {use.attr for use in inside} | {getattr(n, "name", None) for n in nodes}
        found += [
            (*parts, ast.unparse(use))
            for use in uses
            if re.fullmatch("_[a-z].*", use.attr) and use.attr not in own | allowed
        ]
    assert not found


def test_nothing_asks_a_shape_for_its_class():
    shapes = "|".join(shape.__name__ for shape in FORMULA_FUNCTIONS.values())
    asking = re.compile(rf"isinstance\([^()]*\b({shapes})\b")
    found = [
        parts for path, parts in modules() if asking.search(path.read_text("utf-8"))
    ]
    # The tick models take only piecewise shapes, and check their argument.
    assert [parts for parts in found if parts[0] != "sparse"] == []

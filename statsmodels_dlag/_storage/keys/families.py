"""The saved keys of graduations and of the models of ticks."""

from typing import Any

from ... import graduation, sparse
from ...graduation import _model, _sample
from ...sparse._data.binning import Clock, Ticks
from ...sparse._design.design import Design, Sample
from ...sparse._design.specification import Specification
from ...sparse._estimation.fit import Products
from ..records import KINDS as ANY_KIND
from ..records import Record, each

WEIGHTS = Record(
    graduation.GraduationWeights, "table degree z nobs central_source ends ic_ratio"
)

SERIES = Record(_sample.Sample, "values variances form columns index times span notes")

GRADUATION = Record(
    graduation.Graduation,
    "sample=_sample weights",
    {"sample": SERIES, "weights": WEIGHTS},
    make=_model.assemble,
)


def _graduated(model: graduation.Graduation, **figures: Any) -> Any:
    results: Any = graduation.GraduationResults(model)
    vars(results).update(GRADUATED.by_attribute(figures))
    return results


GRADUATED: Record = Record(
    graduation.GraduationResults,
    "model measures=_measures doubts=_doubts",
    {"model": GRADUATION},
    make=_graduated,
)

TICK_DESIGN = Record(
    Design,
    """specification=spec origin=clock.origin resolution=clock.resolution sample ticks
    notes""",
    {
        "specification": Record(Specification, "responses shapes flows trend beta"),
        "sample": Record(Sample, "first last n_changes"),
        "ticks": each(Record(Ticks, "bins values is_flow first_bin last_bin")),
    },
    make=lambda specification, origin, resolution, sample, ticks, notes: Design(
        specification, Clock(origin.as_unit("ns"), resolution), sample, ticks, notes
    ),
)

PRODUCTS = Record(Products, "matrix nobs cluster_scores left_out")


def _tick_results(kind: type, results: type) -> Record:
    def make(model: Design, products: Products, n_days: int) -> Any:
        return results(kind, model, products, n_days)

    keys = "model=_fit.design products=_fit.products n_days=_fit.n_days"
    parts = {"model": TICK_DESIGN, "products": PRODUCTS}
    return Record(results, keys, parts, make=make)


KINDS = {
    "graduation_weights": WEIGHTS,
    "graduation_model": GRADUATION,
    "graduation": GRADUATED,
    "graduation_tail_selection": Record(
        graduation.TailSelection, "model scores criterion", {"model": GRADUATION}
    ),
    "SparseDistributedLagResults": _tick_results(
        sparse.SparseDistributedLag, sparse.SparseDistributedLagResults
    ),
    "SparseVARResults": _tick_results(sparse.SparseVAR, sparse.SparseVARResults),
    "SparseVECMResults": _tick_results(sparse.SparseVECM, sparse.SparseVECMResults),
    "SparseDaysResults": Record(
        sparse.SparseDaysResults, "results failures", {"results": each(ANY_KIND)}
    ),
    "ResolutionSweepResults": Record(
        sparse.ResolutionSweepResults, "results", {"results": each(ANY_KIND)}
    ),
}

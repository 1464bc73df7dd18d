"""Where each coefficient of a lag regression sits in one vector."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._checks import check_memory, listing
from .._distribution import BOUNDARY, Transfer
from .._forms import Forms, Polynomial, dense
from .._numerics.arma import WHITE, Orders
from .._numerics.filters import scatter
from .._shapes import Shape, Term
from .._typing import Array, Frequency


class PlacedTerm(NamedTuple):
    """A term with the positions of its coefficients. `states` run unit by unit."""

    name: str
    shape: Shape
    is_response: bool
    numerator: slice
    denominator: slice
    states: slice

    @property
    def coefficients(self) -> slice:
        """The numerator, the denominator and any carried parameters."""
        return slice(self.numerator.start, self.denominator.stop + self.shape.n_carried)


@dataclass(frozen=True, eq=False)
class Layout:
    """
    The coefficient vector: fixed regressors, terms, AR, MA, then initial states.

    A finite term's coefficients are its lag weights, whatever its shape.

    Attributes
    ----------
    orders : Orders
        The errors' model.
    state_units : int
        The number of units whose initial states are estimated.
    bases : dict
        For a lagged expression with several columns, the names of their terms.
    frequencies : dict
        What the lags of each high-frequency regressor count.
    """

    response_name: str
    fixed_names: list[str]
    fixed_terms: list[str]
    specification: list[Term]
    orders: Orders = WHITE
    state_units: int = 0
    bases: dict[str, list[str]] = field(default_factory=dict)
    forms: Forms = Forms()  # noqa: RUF009 (a tuple)
    frequencies: dict[str, Frequency] = field(default_factory=dict)

    @property
    def fixed(self) -> slice:
        """The coefficients of the regressors without lags."""
        return slice(0, len(self.fixed_names))

    @cached_property
    def ar(self) -> slice:
        """The coefficients in ``u_t = r1 u_(t-1) + ... + e_t``."""
        shapes = [term.shape for term in self.specification]
        lagged = sum(s.n_weights + s.n_poles + s.n_carried for s in shapes)
        return _after(self.fixed.stop + lagged, max(self.orders.ar_lags, default=0))

    @property
    def ma(self) -> slice:
        """The coefficients in ``e_t + m1 e_(t-1) + ...``."""
        return _after(self.ar.stop, max(self.orders.ma_lags, default=0))

    @cached_property
    def errors(self) -> slice:
        """All the errors' coefficients, as `orders` lays them out."""
        return _after(self.ar.start, self.orders.size)

    def error_factors(self, coefficients: Array) -> dict[str, Array]:
        """The errors' polynomials by name, as ``c1, ...`` in ``1 + c1 B + ...``."""
        values = coefficients[self.errors]
        return {f.name: f.sign * values[f.place] for f in self.orders.factors}

    @cached_property
    def error_places(self) -> Array:
        """The positions of the errors' free coefficients."""
        return self.orders.free + self.ar.start

    def unit_directions(self, place: slice) -> Array:
        """A unit column for each of some consecutive coefficients."""
        return np.eye(self.size, place.stop - place.start, -place.start)

    @property
    def error_directions(self) -> Array:
        """A unit column for each of them."""
        return (np.arange(self.size)[:, None] == self.error_places).astype(float)

    @property
    def states(self) -> slice:
        """The initial states of every term."""
        poles = sum(term.shape.n_poles for term in self.specification)
        return _after(self.errors.stop, poles * self.state_units)

    @cached_property
    def size(self) -> int:
        """The length of the vector."""
        return self.states.stop

    @cached_property
    def terms(self) -> list[PlacedTerm]:
        """The lag terms, in the order given."""
        placed, position, state = [], self.fixed.stop, self.states.start
        for term in self.specification:
            numerator = _after(position, term.shape.n_weights)
            denominator = _after(numerator.stop, term.shape.n_poles)
            states = _after(state, term.shape.n_poles * self.state_units)
            placed.append(PlacedTerm(*term, numerator, denominator, states))
            position, state = placed[-1].coefficients.stop, states.stop
        return placed

    @cached_property
    def term_params(self) -> list[list[str]]:
        """The names of each term's parameters."""
        taken, seen, names = set(self.fixed_names), Counter[str](), []
        for term in self.terms:
            seen[term.name] += 1
            params = [f"{term.name}.{suffix}" for suffix in term.shape.suffixes()]
            if not taken.isdisjoint(params):  # A second polynomial in one regressor.
                prefix = f"{term.name}_{seen[term.name]}"
                params = [prefix + name[len(term.name) :] for name in params]
            taken.update(params)
            names.append(params)
        return names

    @cached_property
    def param_names(self) -> list[str]:
        """The names of the reported parameters."""
        names = [*self.fixed_names, *chain(*self.term_params), *self.orders.names]
        if len(set(names)) < len(names):
            repeated = [name for name, count in Counter(names).items() if count > 1]
            raise ValueError(
                f"Two parameters would be named {listing(repeated)}. Rename the "
                "column, or pass trend='n' if it is a constant or trend of your own."
            )
        return names

    def params(self, coefficients: Array) -> Array:
        """Map coefficients linearly to the reported parameters, column by column."""
        lagged = [t.shape.to_params(coefficients[t.coefficients]) for t in self.terms]
        errors = coefficients[self.error_places]
        return np.concatenate([coefficients[self.fixed], *lagged, errors])

    def from_params(self, params: Array) -> Array:
        """Invert `params` for one vector, with zero for the initial states."""
        counts = [len(self.fixed_names), *map(len, self.term_params)]
        fixed, *lagged, errors = np.split(params, np.cumsum(counts))
        pairs = zip(self.terms, lagged, strict=True)
        lagged = [term.shape.to_coefficients(values) for term, values in pairs]
        errors = scatter(errors, self.error_places, self.size)[self.ar.start :]
        return np.concatenate([fixed, *lagged, errors])

    def param_directions(self, coefficients: Array) -> Array:
        """The derivatives of these coefficients by each parameter, then each state."""
        count = sum(map(len, self.term_params))
        check_memory(
            8.0 * self.size * count,
            f"A column for each of {count:,} parameters",
            "Use the results' own tests and diagnostics, which do without it.",
        )
        lagged = [
            term.shape.jacobian(term.shape.to_params(coefficients[term.coefficients]))
            for term in self.terms
        ]
        free = np.append(self.error_places, np.arange(self.states.start, self.size))
        rest = np.eye(self.size - self.ar.start)[:, free - self.ar.start]
        return linalg.block_diag(np.eye(self.fixed.stop), *lagged, rest)

    def owners(self) -> Array:
        """The name of the variable that each coefficient belongs to."""
        names = np.empty(self.size, object)
        names[self.fixed] = self.fixed_names
        names[self.errors] = "the errors"
        for term in self.terms:
            names[term.coefficients] = names[term.states] = term.name
        return names

    @cached_property
    def regressors(self) -> list[str]:
        """The lagged regressors with one column, other than the response."""
        names = dict.fromkeys(t.name for t in self.terms if not t.is_response)
        lagged = [name for name in names if name not in self.basis_of]
        forms = self.forms
        if not self.terms:  # Shifts stand for them, as does a number beside y.shift().
            numbers = [n for n in self.fixed_names if n != "Intercept" and n[-1] != "]"]
            shifted = [name for name in numbers if forms.fed or name in forms.linear]
            lagged = [variable for name in shifted for variable in forms.of(name)]
        return forms.keys(self.response_name, lagged, self.fixed_names)

    @cached_property
    def basis_of(self) -> dict[str, str]:
        """The expression of each term that is one of several columns."""
        return {name: whole for whole, names in self.bases.items() for name in names}

    def written_name(self, name: str) -> str:
        """The formula's term that a column of a basis or an interaction is from."""
        interaction = self.forms.interactions.get(name)
        return interaction.label if interaction else self.basis_of.get(name, name)

    @property
    def written(self) -> list[Term]:
        """The terms as in the formula, with one for all the columns of each."""
        terms = (t._replace(name=self.written_name(t.name)) for t in self.specification)
        return [term for term, _ in groupby(terms)]

    @property
    def level_name(self) -> str:
        """The variable that multipliers refer to: y, even in ``y.diff() ~ ...``."""
        return self.forms.level or self.response_name

    @cached_property
    def left_polynomial(self) -> Array:
        """The polynomial, starting with 1, that makes the left side of `level_name`."""
        _, polynomial = dense(self.forms.part(self.response_name, self.level_name))
        return polynomial / polynomial[0]

    @property
    def is_linear(self) -> bool:
        """Whether the fitted values are linear in the parameters."""
        curved = any(t.shape.n_poles or t.shape.n_carried for t in self.specification)
        return not (curved or self.has_error_model)

    @cached_property
    def has_error_model(self) -> bool:
        """Whether the errors are AR, MA or integrated."""
        return bool(self.orders.size or self.orders.difference_periods)

    @property
    def has_inequalities(self) -> bool:
        """Whether a shape constrains its weights by inequalities."""
        return any(term.shape.inequalities for term in self.specification)

    @property
    def has_curves(self) -> bool:
        """Whether a finite shape is nonlinear in its parameters."""
        return any(term.shape.kind == "nonlinear" for term in self.specification)

    @property
    def has_response_lags(self) -> bool:
        """Whether lags of the response are among the regressors."""
        return bool(self.forms.fed) or any(term.is_response for term in self.terms)

    @cached_property
    def varying_feedback(self) -> list[str]:
        """The interactions that are made from the response."""
        return [
            name
            for name, each in self.forms.interactions.items()
            if each.regressor == self.response_name or each.label in self.forms.loops
        ]

    def transfer(
        self, name: str, coefficients: Array, derivatives: Array, *, feedback: bool
    ) -> Transfer:
        """
        The lag distribution of a regressor, summed over all of its linear forms.

        `derivatives` has a row for each coefficient. With `feedback` the distribution
        is passed through the lags of the response.
        """
        if feedback and self.forms.is_partial(name):  # The other forms stay fixed.
            forms = self.forms.feedback_only(self.response_name, but=name)
            alone = replace(self, forms=forms)
            return alone.transfer(name, coefficients, derivatives, feedback=True)
        dual = np.column_stack([coefficients, derivatives])
        one = np.eye(1, dual.shape[1])
        parts = self.forms.parts(name, self.expressions, feedback)
        pieces = list(self._pieces(parts, dual))
        if feedback and (left := parts.get(self.response_name)):
            # What the left side holds of a regressor moves to the right.
            first, polynomial = dense(left)
            pieces.append((first, -polynomial[:, None] * one, one))
        delay = min(first for first, *_ in pieces)
        top, bottom = 0 * one, one
        for first, numerator, denominator in pieces:
            shifted = _add(0 * one, numerator, first - delay)
            top = _add(_multiply(top, denominator), _multiply(shifted, bottom))
            bottom = _multiply(bottom, denominator)
        if feedback:
            top = top / self.forms.part(self.response_name, self.level_name)[0]
            memory = self.response_polynomial(dual)
            if name in self.frequencies:
                memory = _stretch(memory, self.frequencies[name][1])
            bottom = _multiply(bottom, memory)
        at_boundary = any(
            np.abs(np.roots(denominator[:, 0])).max() > BOUNDARY
            for *_, denominator in pieces
            if len(denominator) > 1
        )
        return Transfer.of(top, bottom, delay, at_boundary)

    @cached_property
    def expressions(self) -> list[str]:
        """The names of the left side and of everything on the right."""
        return [self.response_name, *self.fixed_names, *(t.name for t in self.terms)]

    def _pieces(
        self, parts: dict[str, Polynomial], dual: Array
    ) -> Iterator[tuple[int, Array, Array]]:
        """The first lag, numerator and denominator of each use of some expressions."""
        one = np.eye(1, dual.shape[1])
        uses = [
            (t.name, t.shape.first_lag, dual[t.numerator], dual[t.denominator])
            for t in self.terms
            if t.name in parts
        ]
        for name in filter(parts.__contains__, self.fixed_names):  # These are lag 0.
            uses.append((name, 0, dual[[self.fixed_names.index(name)]], dual[:0]))
        for name, first, weights, poles in uses:
            shift, polynomial = dense(parts[name])
            if len(polynomial) > 1 or polynomial[0] != 1:
                weights = _multiply(weights, polynomial[:, None] * one)
            yield first + shift, weights, np.vstack([one, poles])

    def response_polynomial(self, coefficients: Array) -> Array:
        """
        The left side less the lags of the response.

        `coefficients` may have their derivatives in further columns, as the result then
        has too.
        """
        lagged = [t.name for t in self.terms if t.name == self.response_name]
        names = [*lagged, *self.forms.fed]
        parts = {name: self.forms.part(name, self.level_name) for name in names}
        scale = self.forms.part(self.response_name, self.level_name)[0]
        dual = coefficients.reshape(len(coefficients), -1)
        polynomial = self.left_polynomial[:, None] * np.eye(1, dual.shape[1])
        for first, weights, _ in self._pieces(parts, dual):
            polynomial = _add(polynomial, -weights / scale, first)
        return polynomial.reshape(-1, *coefficients.shape[1:])


def _after(start: int, count: int) -> slice:
    return slice(start, start + count)


def _add(left: Array, right: Array, shift: int = 0) -> Array:
    """Add ``L^shift`` times the right polynomial to the left one."""
    total = np.zeros((max(len(left), shift + len(right)), *left.shape[1:]))
    total[: len(left)] = left
    total[shift : shift + len(right)] += right
    return total


def _stretch(polynomial: Array, ratio: float) -> Array:
    """Put ``L^ratio`` for ``L``, sharing a fractional power between its neighbours."""
    lags, shares = np.divmod(np.arange(len(polynomial)) * ratio, 1)
    stretched = np.zeros((int(lags[-1]) + 2, polynomial.shape[1]))
    for lag, share, row in zip(lags.astype(int), shares, polynomial, strict=True):
        stretched[lag : lag + 2] += np.outer([1 - share, share], row)
    return stretched if shares[-1] else stretched[:-1]


def _multiply(left: Array, right: Array) -> Array:
    """Multiply polynomials whose first column is the value and the rest derivatives."""
    if len(left) < len(right):
        left, right = right, left
    if len(right) == 1 and not right[0, 1:].any():
        return right[0, 0] * left
    product = np.zeros((len(left) + len(right) - 1, left.shape[1]))
    for lag, row in enumerate(right):
        product[lag : lag + len(left)] += row[0] * left
        product[lag : lag + len(left), 1:] += np.outer(left[:, 0], row[1:])
    return product

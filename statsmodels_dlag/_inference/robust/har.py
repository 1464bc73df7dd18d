"""Small-sample inference under heteroskedasticity and autocorrelation (HAR)."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._problem.problem import SampleRows
from ..._typing import Array
from ..tables import ratio
from ..uncertainty import Inference, Moments
from .working_model import Regression, WorkingModel, products

# Up to so many free parameters, every figure's degrees of freedom outlive the data.
MOST_KEPT = 30
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False, kw_only=True)
class HarInference(Inference):
    """
    Variances from cosine transforms, each with its own bias and degrees of freedom.

    Both come from the `WorkingModel`, and the matrices act on its contrasts,
    ``gradient @ bread``. `root` is corrected for all the parameters at once, and `df`
    is the most degrees of freedom that a figure can have.

    Attributes
    ----------
    transforms : ndarray
        The R factor of the cosine transforms of the scores.
    truth, expected, noise_form : ndarray
        See the working model. The last is None while the model is there.
    prior : ndarray
        A root of the variance that a penalty adds.
    known : dict
        The noise of the contrasts that have been asked for.
    """

    transforms: Array
    truth: Array
    expected: Array
    prior: Array
    noise_form: Array | None = None
    known: dict[str, float] = field(default_factory=dict)
    model: WorkingModel | None = None

    @classmethod
    def of(cls, plain: Inference, regression: Regression, rows: SampleRows) -> Self:
        """Replace the covariance of a nonrobust inference."""
        basis, residuals, prior, _ = regression
        model = WorkingModel(regression, rows.clock, rows.sample_units)
        transforms = model.cosines.forward(basis * residuals[:, None])
        found = cls(
            **{**vars(plain), "df": float(max(len(transforms) - 1, 1))},
            transforms=np.asarray(np.linalg.qr(transforms, mode="r")),
            truth=model.truth(),
            expected=model.expected(),
            prior=prior * np.sqrt(plain.scale),
            model=model,
        )
        return replace(found, root=plain.bread @ found._joint(np.eye(len(prior.T)))[0])

    def loadings(self, gradient: Array) -> Array:
        """Those of the figures, each corrected for its own bias."""
        contrasts = gradient @ self.bread
        truth, expected = (_form(m, contrasts) for m in (self.truth, self.expected))
        # The residuals say nothing of a figure that they are blind to.
        inflation = ratio(truth, expected * (expected > _ROUNDING * truth))
        inflation[truth == 0] = 1.0
        root = np.sqrt(inflation)[:, None] * (contrasts @ self.transforms.T)
        return np.hstack([root, contrasts @ self.prior.T])

    def spread(self, gradient: Array) -> Array:
        """A root of the covariance of independent figures, corrected as a whole."""
        basis, factor = np.linalg.qr((gradient @ self.bread).T)
        return factor.T @ self._joint(basis.T)[0]

    def degrees(self, gradient: Array) -> Array:
        """Satterthwaite's degrees of freedom for each figure."""
        return self._degrees(gradient @ self.bread)

    def _degrees(self, contrasts: Array) -> Array:
        sizes = np.linalg.norm(contrasts, axis=1)
        moves, degrees = sizes > 0, np.full(len(contrasts), self.df)
        if moves.any():
            unit = contrasts[moves] / sizes[moves, None]
            found = ratio(_form(self.expected, unit) ** 2, self._noise(unit))
            degrees[moves] = np.clip(np.nan_to_num(found), 1.0, self.df)
        return degrees

    def _noise(self, contrasts: Array) -> Array:
        form, width = self.noise_form, contrasts.shape[1]
        if self.model and len(contrasts) > width**2 and width <= 2 * MOST_KEPT:
            form = self.model.noise_form()
        if form is not None:
            return _form(form, products(contrasts))
        keys = [_key(row) for row in contrasts]
        if new := {key: j for j, key in enumerate(keys) if key not in self.known}:
            if self.model is None:
                raise ValueError(
                    "With cov_type='HAR' the degrees of freedom of this figure need "
                    "the data that were fitted, because the model has more than "
                    f"{MOST_KEPT} free parameters. Use a fit that has kept them."
                )
            found = self.model.noise(contrasts[list(new.values())])
            self.known.update(zip(new, found.tolist(), strict=True))
        return np.array([self.known[key] for key in keys])

    def _joint(self, contrasts: Array) -> tuple[Array, Array]:
        """
        A root of the covariance of independent contrasts, corrected as a whole.

        The correction is made along the axes on which the true and the expected
        covariance are both diagonal, which are returned too. So it does not depend on
        how a hypothesis is written.
        """
        values, vectors = np.linalg.eigh(contrasts @ self.truth @ contrasts.T)
        sizes = np.sqrt(np.maximum(values, 1e-15 * values.max(initial=1e-300)))
        standard = (vectors / sizes).T @ contrasts
        shares, rotation = np.linalg.eigh(standard @ self.expected @ standard.T)
        axes = rotation.T @ standard
        shrinkage = np.sqrt(np.maximum(shares, _ROUNDING))[:, None]
        root = vectors * sizes @ rotation @ (axes @ self.transforms.T / shrinkage)
        return np.hstack([root, contrasts @ self.prior.T]), axes

    def moments(self, gradient: Array) -> Moments:
        """The harmonic mean of the axes' degrees. Only a blind axis keeps a bias."""
        axes = self._joint(np.linalg.qr((gradient @ self.bread).T)[0].T)[1]
        is_seen = _form(self.expected, axes) > _ROUNDING
        return Moments(1.0 * is_seen, float(1 / np.mean(1 / self._degrees(axes))))

    def wald(self, gradient: Array, gaps: Array) -> tuple[float, float]:
        """Hotelling's test, with the harmonic mean of the axes' degrees of freedom."""
        if (count := len(gaps)) > self.df:
            return np.nan, self.df
        degrees = self.moments(gradient).degrees
        if (df := degrees - count + 1) < 1 - 1e-9:
            return np.nan, self.df
        return super().wald(gradient, gaps)[0] * df / degrees, df

    def without_data(self) -> Self:
        """The same, with a summary of the working model in its place."""
        if self.model is None:
            return self
        form = self.model.noise_form() if len(self.bread) <= MOST_KEPT else None
        known = dict(self.known) if form is None else {}
        return replace(self, noise_form=form, known=known, model=None)


def _form(matrix: Array, rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows @ matrix, rows)


def _key(contrast: Array) -> str:
    """A name for a unit vector that its sign and its rounding do not change."""
    rounded = np.round(contrast, 9)
    signed = rounded * np.sign(rounded[np.abs(rounded).argmax()]) + 0.0
    return hashlib.blake2b(signed.tobytes(), digest_size=12).hexdigest()

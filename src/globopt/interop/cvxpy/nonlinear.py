"""CVXPY's nonlinear atoms, each on the domain that CVXPY gives it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from globopt.errors import ModelError
from globopt.interop.cvxpy.affine import Rule, cumulative, dense, groups, operands, pick, positions, row_sums
from globopt.modeling import functions as fn
from globopt.modeling.atoms.exponential import RelativeEntropy, XLogX
from globopt.modeling.black_box import convex
from globopt.modeling.expression import Constant, Variable
from globopt.modeling.operators import join

if TYPE_CHECKING:
    from globopt.interop.cvxpy.translation import Translation


def _entrywise(formula: Callable[..., Any], *, nonnegative: bool = False) -> Rule:
    def rule(translation: Translation, node: Any) -> Any:
        for arg in node.args if nonnegative else ():
            translation.require_nonnegative(arg)
        return formula(*operands(translation, node))

    return rule


def _each_group(translation: Translation, node: Any, formula: Callable[[Any], Any]) -> Any:
    entries = translation.flat(node.args[0])
    values = [formula(join([pick(entries, np.sort(row))])) for row in groups(node)]
    return values[0] if len(values) == 1 else fn.concatenate(values)


def _reduction(formula: Callable[[Any], Any]) -> Rule:
    return lambda translation, node: _each_group(translation, node, formula)


def _constant(translation: Translation, node: Any, place: int) -> Any:
    if not translation.is_constant(node.args[place]):
        raise ModelError(f"globopt can express the CVXPY atom {type(node).__name__} only with a constant matrix.")
    return node.args[place].value


def _power(translation: Translation, node: Any) -> Any:
    (arg,), p = node.args, float(getattr(node.p, "value", node.p))
    # CVXPY defines x**p for negative x only if p is 0, 1, 2, 4, 8 and so on.
    if p.is_integer() and (p < 0 or int(p).bit_count() > 1):
        translation.require_nonnegative(arg)
    base = translation.flat(arg)
    return translation.reciprocal_power(base, -p) if p < 0 else base**p


def _pnorm(translation: Translation, node: Any) -> Any:
    p = float(node.p)
    if p == 2:
        return _each_group(translation, node, fn.norm)
    if p > 1:
        return _convex_groups(translation, node, lambda y: np.linalg.norm(y, p), lambda y: _pnorm_slope(y, p))
    translation.require_nonnegative(node.args[0])
    if translation.is_dcp:
        return _each_group(translation, node, lambda v: _under_power_mean(translation, v, p))
    if p > 0:
        return _each_group(translation, node, lambda v: fn.sum(v**p) ** (1 / p))
    return _each_group(translation, node, lambda v: fn.sum(translation.reciprocal_power(v, -p)) ** (1 / p))


def _under_power_mean(translation: Translation, v: Any, p: float) -> Any:
    """A new variable that is at most ``sum(v**p) ** (1 / p)``, by means of two, which are concave."""
    mean, shares = Variable(lb=0, name="pnorm"), Variable(v.size, lb=0, name="pnorm")
    if p > 0:
        translation.constraints += [shares <= v**p * mean ** (1 - p), fn.sum(shares) >= mean]
    else:
        translation.constraints += [mean <= shares ** (1 / (1 - p)) * v ** (p / (p - 1)), fn.sum(shares) <= mean]
    return mean


def _pnorm_slope(y: Any, p: float) -> Any:
    return np.sign(y) * (abs(y) / (np.linalg.norm(y, p) or 1.0)) ** (p - 1)


def _geo_mean(translation: Translation, node: Any) -> Any:
    weights = np.array(node.w, float)
    rows = groups(node)[:, getattr(node, "_keep", slice(None))]
    entries = translation.flat(node.args[0])
    if not translation.is_nonnegative(node.args[0]):  # entries of weight 0 are outside the mean, and its domain
        translation.constraints.append(pick(entries, rows.ravel()) >= 0)
    return fn.concatenate([fn.prod(pick(entries, row) ** weights) for row in rows])


def _quad_form(translation: Translation, node: Any) -> Any:
    x, matrix = node.args
    if translation.is_constant(matrix):
        return fn.quad_form(translation.flat(x), matrix.value.reshape((x.size, x.size)))
    i, j = np.divmod(np.arange(matrix.size), x.size)
    return fn.sum(translation.flat(matrix) * (pick(translation.flat(x), i) * pick(translation.flat(x), j)))


def _quad_over_lin(translation: Translation, node: Any) -> Any:
    squares, denominator = _each_group(translation, node, fn.sum_squares), node.args[1]
    translation.require_nonnegative(denominator)
    if translation.is_constant(denominator):
        return squares / translation.flat(denominator)
    return translation.quotient(squares, translation.flat(denominator))


def _matrix_frac(translation: Translation, node: Any) -> Any:
    try:
        inverse = np.linalg.inv(dense(_constant(translation, node, 1)))
    except np.linalg.LinAlgError:
        raise ModelError("The matrix of matrix_frac is singular. It must be positive definite.") from None
    entries, columns = translation.flat(node.args[0]), positions(node.args[0]).reshape(len(inverse), -1).T
    return fn.sum([fn.quad_form(pick(entries, column), inverse) for column in columns])


def _dist_ratio(translation: Translation, node: Any) -> Any:
    x, a, b = map(translation.flat, node.args)  # the atom's own a and b keep the values that they first had
    return fn.norm(x - a) / fn.norm(x - b)


def _geometric_product(translation: Translation, node: Any) -> Any:
    exponents, (arg,) = np.atleast_2d(dense(node.A.value)), node.args
    weights = np.kron(exponents, np.eye(arg.size // exponents.shape[1]))
    return fn.exp(weights @ join([fn.log(translation.flat(arg))]))


def _convex_groups(translation: Translation, node: Any, fun: Any, grad: Any, rows: Any = None) -> Any:
    """A convex atom with no formula that shows its convexity, as a black box."""
    function, entries = convex(fun, grad, name=type(node).__name__), translation.affine(node.args[0])
    return fn.concatenate([function(pick(entries, row)) for row in (np.sort(groups(node)) if rows is None else rows)])


def _huber(translation: Translation, node: Any) -> Any:
    edge = float(node.M.value)

    def slope(y: Any) -> Any:
        return 2 * np.clip(y, -edge, edge)

    rows = np.arange(node.size)[:, None]
    return _convex_groups(translation, node, lambda y: slope(y) @ (y - slope(y) / 4), slope, rows)


def _largest_weights(k: float, size: int) -> Any:
    """The weights, in increasing order, that sum the ``k`` largest of sorted entries."""
    return np.clip(k - np.arange(size)[::-1], 0.0, 1.0)


def _sorted_product(translation: Translation, node: Any, weights: Any) -> Any:
    return _convex_groups(translation, node, lambda y: np.sort(y) @ weights, lambda y: weights[y.argsort().argsort()])


def _sum_largest(translation: Translation, node: Any) -> Any:
    k = float(getattr(node.k, "value", node.k))
    return _sorted_product(translation, node, _largest_weights(k, node.args[0].size // node.size))


def _dotsort(translation: Translation, node: Any) -> Any:
    weights = dense(_constant(translation, node, 1)).ravel()
    return _sorted_product(translation, node, np.sort(np.pad(weights, (0, node.args[0].size - weights.size))))


def _spectral(translation: Translation, node: Any, slope: Callable[[Any], Any]) -> Any:
    """A convex function of a matrix that is homogeneous, and so is its subgradient times the matrix."""
    (arg,) = node.args
    if arg.ndim != 2:
        raise ModelError(f"globopt can express the CVXPY atom {type(node).__name__} only for one matrix at a time.")

    def grad(y: Any) -> Any:
        return slope(y.reshape(arg.shape)).ravel()

    return _convex_groups(translation, node, lambda y: grad(y) @ y, grad, [np.arange(arg.size)])


def _singular_values(count: float) -> Rule:
    def slope(matrix: Any) -> Any:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        return (left * _largest_weights(count, values.size)[::-1]) @ right

    return lambda translation, node: _spectral(translation, node, slope)


def _eigenvalues(translation: Translation, node: Any) -> Any:
    (arg,), count = node.args, float(getattr(node, "k", 1))
    if arg.ndim == 2 and not arg.is_symmetric():
        entries, above = translation.flat(arg), np.triu_indices(arg.shape[0], 1)
        translation.constraints.append(pick(entries, positions(arg)[above]) == pick(entries, positions(arg).T[above]))

    return _spectral(translation, node, lambda matrix: _eigenvalue_slope(matrix, count))


def _eigenvalue_slope(matrix: Any, count: float) -> Any:
    _, vectors = np.linalg.eigh(matrix + matrix.T)
    return (vectors * _largest_weights(count, len(matrix))) @ vectors.T


def largest_eigenvalue(size: int) -> Any:
    """Of the symmetric part of a matrix, as a function of its entries."""

    def grad(y: Any) -> Any:
        return _eigenvalue_slope(y.reshape(size, size), 1).ravel()

    return convex(lambda y: grad(y) @ y, grad, name="lambda_max")


def _x_log_x(x: Any) -> Any:
    return fn.entrywise(XLogX, x)


def relative_entropy(x: Any, y: Any, *, is_capped: bool = True) -> Any:
    """Where x is 0, y may be 0 too. If the atom is not only wanted small, its two terms bound it better, with y > 0."""
    is_plain = np.all(y.values > 0) if isinstance(y, Constant) else isinstance(x, Constant) or not is_capped
    if not is_plain:
        return fn.entrywise(RelativeEntropy, x, y)
    if isinstance(x, Constant) and not np.all(x.values):
        return _x_log_x(x) - x * fn.log(y * (x.values != 0) + (x.values == 0))
    return _x_log_x(x) - x * fn.log(y)


def _divergence(translation: Translation, node: Any) -> Any:
    for arg in node.args:
        translation.require_nonnegative(arg)
    return relative_entropy(*operands(translation, node), is_capped=translation.is_in_dcp_rows(node))


def _x_exp_x(translation: Translation, node: Any) -> Any:
    translation.require_nonnegative(node.args[0])
    x = translation.affine(node.args[0]) if translation.is_dcp else translation.flat(node.args[0])
    translation.constraints.append(x >= 0)
    return x * fn.exp(x)


def _extremum(formula: Callable[..., Any]) -> Rule:
    return lambda translation, node: formula(*(translation.entries_or_numbers(arg, node.shape) for arg in node.args))


NONLINEAR_RULES: dict[str, Rule] = {
    "abs": _entrywise(fn.abs),
    "exp": _entrywise(fn.exp),
    "log": _entrywise(fn.log),
    "log1p": _entrywise(lambda x: fn.log(1 + x)),
    "logistic": _entrywise(lambda x: np.logaddexp(x, 0.0)),
    "entr": _entrywise(lambda x: -_x_log_x(x), nonnegative=True),
    "relentr": _divergence,
    "kldiv": lambda translation, node: _divergence(translation, node) - operator.sub(*operands(translation, node)),
    "xexp": _x_exp_x,
    "sinh": _entrywise(lambda x: (fn.exp(x) - fn.exp(-x)) / 2),
    "tanh": _entrywise(lambda x: 1 - 2 / (fn.exp(2 * x) + 1)),
    "asinh": _entrywise(lambda x: fn.log(x + np.hypot(x, 1.0))),
    "atanh": _entrywise(lambda x: (fn.log(1 + x) - fn.log(1 - x)) / 2),
    "oneminuspos": _entrywise(lambda x: 1 - x),
    "maximum": _extremum(fn.maximum),
    "minimum": _extremum(fn.minimum),
    "power": _power,
    "huber": _huber,
    "max": _reduction(fn.max),
    "min": _reduction(fn.min),
    "prod": _reduction(fn.prod),
    "logsumexp": _reduction(fn.log_sum_exp),
    "norm1": lambda translation, node: row_sums(abs(translation.flat(node.args[0])), groups(node)),
    "norminf": _reduction(lambda v: fn.norm(v, math.inf)),
    "pnorm": _pnorm,
    "geomean": _geo_mean,
    "cummax": cumulative(fn.maximum),
    "cumprod": cumulative(operator.mul),
    "quadform": _quad_form,
    "quadoverlin": _quad_over_lin,
    "matrixfrac": _matrix_frac,
    "distratio": _dist_ratio,
    "gmatmul": _geometric_product,
    "sumlargest": _sum_largest,
    "dotsort": _dotsort,
    "sigmamax": _singular_values(1),
    "normnuc": _singular_values(math.inf),
    "lambdamax": _eigenvalues,
    "lambdasumlargest": _eigenvalues,
}

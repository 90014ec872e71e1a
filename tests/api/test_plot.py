"""The pictures, judged by their data and by their pixels."""

import sys

import numpy as np
import pytest
from scipy import sparse

import globopt as go
from globopt import plot
from globopt.plot.canvas import PALE_GREY
from globopt.plot.grid import GridAlgebra

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    import matplotlib.pyplot as plt

    yield
    plt.close("all")


def line(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start))


def shown_as_forbidden(ax, *points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    places = ax.transData.transform(points).astype(int)
    return [matplotlib.colors.to_hex(pixels[row, column] / 255) == PALE_GREY for column, row in places]


def test_a_problem_shows_what_is_forbidden_and_its_optimum():
    x = go.Variable(2, lb=-2, ub=2)
    problem = go.Problem(go.sum_squares(x - [0.3, 0.4]), [go.norm(x) >= 1, x[0] + x[1] <= 3])
    ax = plot.problem(problem)
    points = (0, 0), (1.8, 1.8), (-2.1, 0), (-1.5, 0.1), (1.5, -1.5)
    assert shown_as_forbidden(ax, *points) == [True, True, True, False, False]
    assert line(ax, "optimum").get_xydata()[0] == pytest.approx([0.6, 0.8], abs=1e-3)


def test_a_domain_is_forbidden_and_an_equality_is_a_line():
    u, v = go.Variable(), go.Variable()
    ax = plot.problem(go.Problem(u**2 + v**2 - go.log(u), [u + v == 1]), xlim=(-1, 2), ylim=(-1, 2))
    assert shown_as_forbidden(ax, (-0.5, 0), (1.5, 1.5)) == [True, False]
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == ["forbidden", "equality"]


def test_an_infeasible_problem_is_forbidden_everywhere():
    x = go.Variable(2, lb=0, ub=1)
    assert shown_as_forbidden(plot.problem(go.Problem(0, [go.sum(x) >= 3])), (0.1, 0.1), (0.9, 0.9)) == [True, True]


def test_names_are_plain_text():
    x = go.Variable(lb=0, ub=1, name="$", index=[r"\frac$", "b_$^"])
    ax = plot.problem(go.Problem(x[0] - x[1]))
    ax.figure.canvas.draw()  # which raises on bad TeX
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$[\frac$]", "$[b_$^]")


def test_the_grid_agrees_with_the_model():
    x, S = go.Variable(2), np.array([[2.0, 1.0], [1.0, 3.0]])
    box = go.convex(lambda y: y @ y, lambda y: 2 * y)
    parts = [go.prod(x), go.norm(x), go.log_sum_exp(x), go.max(x), x @ S @ x, box(x), [1, 2] @ x, x[0] / x[1]]
    parts += [go.sum(sparse.csr_array(S) @ go.maximum(go.log(x), abs(x - 1) ** 1.5, 0.1) * [2, 3]), go.exp(x)[1]]
    model = go.Problem(np.arange(1, 11) @ go.concatenate(parts)).model
    points = np.random.default_rng(0).uniform(0.1, 3, size=(2, 20))
    assert model.fold(GridAlgebra(points, model.offsets))[0][0] == pytest.approx([model.check(p).fun for p in points.T])


def test_convergence_draws_the_history_to_the_end():
    history = np.array([[0.5, np.inf, -np.inf], [1.0, 5.0, 1.0], [2.0, 3.0, 2.0]])
    ax = plot.convergence(go.Result(status=go.Status.optimal, fun=3.0, bound=3.0, time=4.0, history=history))
    np.testing.assert_array_equal(line(ax, "best").get_xydata().T, [[0.5, 1, 2, 4], [np.nan, 5, 3, 3]])
    np.testing.assert_array_equal(line(ax, "proven").get_ydata(), [np.nan, 1, 2, 3])
    assert (
        plot.convergence(go.Result(status=go.Status.error, fun=np.inf, bound=-np.inf)).get_title() == "error, gap inf"
    )


def test_a_polygon_is_filled_in_cyclic_order():
    P = go.Polytope.box([0, 0], [2, 1])
    P.cut([1, 1], 2.5)
    u, v = plot.polytope(P).patches[0].get_xy().T
    assert abs(u[:-1] @ v[1:] - u[1:] @ v[:-1]) / 2 == pytest.approx(2 - 0.125)


@pytest.mark.parametrize(("level", "vertices", "edges"), [(2.5, 10, 15), (0.0, 1, 0), (-1.0, 0, 0)])
def test_a_cube_cut_to_a_solid_a_point_or_nothing(level, vertices, edges):
    P = go.Polytope.box([0, 0, 0], [1, 1, 1])
    P.cut([1, 1, 1], level)
    ax = plot.polytope(P, labels=["a", "b", "$^$"])
    assert len(line(ax, "_vertices").get_data_3d()[0]) == vertices
    assert np.isnan(line(ax, "_edges").get_data_3d()[0]).sum() == edges
    assert np.abs(ax.get_w_lims()).max() < 1.2
    ax.figure.canvas.draw()


def test_a_piecewise_linear_curve_is_drawn_through_its_breakpoints():
    x = go.Variable(lb=0, ub=1)
    ax = plot.parametric_curve(go.parametric_curve(2 + x, 1 + 3 * x, []))
    lam, value = line(ax, "F").get_data()
    assert value == pytest.approx(np.minimum(2 - lam, 3 - 4 * lam))
    assert line(ax, "breakpoints").get_xdata() == pytest.approx([1 / 3])
    assert line(ax, "root").get_xdata() == pytest.approx([0.75])


def test_a_smooth_curve_without_a_root_is_sampled():
    def curve(lam):
        return -1 - lam**2

    curve.root = curve.breakpoints = None
    lam, value = line(plot.parametric_curve(curve, xlim=(-2, 3)), "F").get_data()
    assert (lam[0], lam[-1]) == (-2, 3) and len(lam) > 20 and value == pytest.approx(-1 - lam**2)


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda: plot.problem(go.Problem(go.sum(go.Variable(3)))), "has 3"),
        (lambda: plot.problem(go.Problem(go.sum(go.Variable(2, lb=0))), xlim=(1, 0)), "xlim"),
        (lambda: plot.polytope(go.Polytope.box([0] * 4, [1] * 4)), "in 4"),
        (lambda: plot.polytope(go.Polytope.box([0] * 3, [1] * 3), ax=matplotlib.pyplot.gca()), "projection='3d'"),
        (lambda: plot.convergence([1, 2]), "Result"),
        (lambda: plot.parametric_curve(abs), "parametric_curve returns"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, words):
    with pytest.raises(go.ModelError, match=words):
        draw()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"globopt\[plot\]"):
        plot.polytope(go.Polytope.box([0, 0], [1, 1]))

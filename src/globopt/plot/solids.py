"""The picture of a polytope in two or three dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from globopt._typing import Floats
from globopt.errors import ModelError
from globopt.plot.canvas import BLUE, axes, label_axes
from globopt.polytope import Polytope

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def polytope(polytope: Polytope, *, labels: Sequence[str] | None = None, ax: Any = None) -> Axes:
    """Draw the vertices, edges and faces of a polytope in two or three dimensions.

    Parameters
    ----------
    polytope : Polytope
        It may be flat or empty.
    labels : sequence of str, optional
        The names of the coordinates.
    ax : matplotlib.axes.Axes, optional
        For three dimensions, axes made with ``projection="3d"``.
    """
    if not isinstance(polytope, Polytope):
        raise ModelError(f"Pass a Polytope to be drawn, not a {type(polytope).__name__}.")
    vertices = polytope.vertices
    d = vertices.shape[1]
    if d not in (2, 3):
        raise ModelError(f"Only a polytope in 2 or 3 dimensions can be drawn, but this one is in {d}.")
    if labels is not None and len(labels) != d:
        raise ModelError(f"labels must name the {d} coordinates, but has {len(labels)} entries.")
    ax = axes(ax, "3d" if d == 3 else None)
    faces = [_in_cyclic_order(corners) for corners in _faces(polytope)]
    if d == 2:
        for face in faces:
            ax.fill(*face.T, color=BLUE, alpha=0.2, linewidth=0)
    elif faces:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        # Matplotlib pads shorter faces with uninitialised numbers, and takes the axes' limits from those too.
        longest = max(map(len, faces))
        padded = [np.pad(face, ((0, longest - len(face)), (0, 0)), mode="edge") for face in faces]
        ax.add_collection3d(Poly3DCollection(padded, facecolors=BLUE, alpha=0.15, linewidths=0))
    # One line for all the edges, broken by NaN.
    ends = np.concatenate((vertices[polytope.edges], np.full((len(polytope.edges), 1, d), np.nan)), axis=1)
    ax.plot(*ends.reshape(-1, d).T, color=BLUE, linewidth=1.2, label="_edges")
    ax.plot(*vertices.T, "o", color=BLUE, markersize=4 if len(vertices) < 100 else 2, label="_vertices")
    label_axes(ax, [f"x[{i}]" for i in range(d)] if labels is None else labels)
    if d == 3:
        ax.set_box_aspect((1, 1, 1), zoom=0.88)  # or the third label is cut off
    drawn: Axes = ax
    return drawn


def _faces(polytope: Polytope) -> list[Floats]:
    """The corners of each face of dimension 2."""
    if polytope.dimension < 3:
        return [polytope.vertices] if polytope.dimension == 2 else []
    incidence = polytope.incidence.tocsc()
    return [polytope.vertices[corners] for corners in np.split(incidence.indices, incidence.indptr[1:-1])]


def _in_cyclic_order(corners: Floats) -> Floats:
    centred = corners - corners.mean(axis=0)
    extent = np.abs(corners).max(axis=0)
    in_plane = np.linalg.svd(centred / np.where(extent > 0.0, extent, 1.0), full_matrices=False)[0]
    return corners[np.argsort(np.arctan2(in_plane[:, 1], in_plane[:, 0]))]

"""A convex problem with forbidden regions."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from globopt._core.codes import CONVEX
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape, TapeFunction
from globopt.errors import StructureError
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.image import Image
from globopt.structure.ratio import signed


class Region(NamedTuple):
    """The demand ``function(coordinates) >= 0``, for a convex function."""

    coordinates: list[int]  # affine nodes of the convex tape
    function: TapeFunction
    # The function is convex only where the coordinates are at least this, as feasible points' are. None: everywhere.
    floor: list[float] | None


class KeepOut(NamedTuple):
    convex: Tape
    regions: list[Region]


def forbidden_regions(tape: Tape, describe: Callable[[Tape, int], str]) -> list[tuple[int, float, Rows]]:
    """Each reverse convex constraint as its node, its sign and the convex row that must not be negative."""
    found = []
    for node, sign in nonconvex_constraints(tape):
        if not signed(tape.curvature(node), sign) & CONVEX:
            raise StructureError(
                f"The constraint on {describe(tape, node)} is neither convex nor reverse convex. "
                "Use method='box' or 'auto'."
            )
        limit = tape.limits(node)[0 if sign > 0 else 1]
        found.append((node, sign, (tape.rows((node,)) - Rows.constant(limit)).scale(sign)))
    return found


def region_function(image: Image, floor: list[float], name: str) -> tuple[TapeFunction, list[float] | None]:
    """The image's function and the floor that it needs, if any."""
    function = image.convex_above([-math.inf] * image.rank)
    if function is not None:
        return function, None
    function = image.convex_above(floor)
    if function is None:
        raise StructureError(
            f"{name} is convex on the feasible set, but not around it, where this method evaluates it. "
            "Use method='box' or 'auto'."
        )
    return function, floor


def split_keep_out(tape: Tape, describe: Callable[[Tape, int], str]) -> KeepOut:
    """Split an analysed tape into its convex part and its reverse convex constraints."""
    if not tape.curvature(tape.objective) & CONVEX:
        raise StructureError(
            f"This method needs a convex objective, and {describe(tape, tape.objective)} is not one. Use method='auto'."
        )
    regions = forbidden_regions(tape, describe)
    images = [Image(tape, rows) for _, _, rows in regions]
    part = convex_part(tape, Rows.of((tape.objective,)), [image.coordinates for image in images])
    assert part is not None  # an analysed tape has consistent ranges, and this one has fewer constraints
    convex, nodes = part
    found = []
    for (node, _, _), image in zip(regions, images, strict=True):
        coordinates, nodes = nodes[: image.rank], nodes[image.rank :]
        floor = [convex.range(coordinate)[0] for coordinate in coordinates]
        found.append(Region(coordinates, *region_function(image, floor, describe(tape, node))))
    return KeepOut(convex, found)

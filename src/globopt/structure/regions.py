"""A convex problem with forbidden regions."""

from __future__ import annotations

import math
from typing import NamedTuple

from globopt._core.codes import CONVEX
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape, TapeFunction
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.image import Image
from globopt.structure.ratio import signed
from globopt.structure.refusal import Refusal


class Region(NamedTuple):
    """The demand ``function(coordinates) >= 0``, for a convex function."""

    coordinates: list[int]  # affine nodes
    function: TapeFunction
    # The function is convex only where the coordinates are at least this, as feasible points' are. None: everywhere.
    floor: list[float] | None


class KeepOut(NamedTuple):
    convex: Tape
    regions: list[Region]

    @property
    def rank(self) -> int:
        return sum(len(region.coordinates) for region in self.regions)


def forbidden_regions(tape: Tape) -> list[tuple[int, float, Rows]] | Refusal:
    """Each reverse convex constraint as its node, its sign and the convex row that must not be negative."""
    found = []
    for node, sign in nonconvex_constraints(tape):
        if not signed(tape.curvature(node), sign) & CONVEX:
            return Refusal("The constraint on {} is neither convex nor reverse convex.", tape, node)
        limit = tape.limits(node)[0 if sign > 0 else 1]
        found.append((node, sign, (tape.rows((node,)) - Rows.constant(limit)).scale(sign)))
    return found


def region_of(tape: Tape, node: int, image: Image, coordinates: list[int], floor: list[float]) -> Region | Refusal:
    """The region that the constraint on a node forbids. It gets the floor only if it needs one."""
    function = image.convex_above([-math.inf] * image.rank)
    if function is not None:
        return Region(coordinates, function, None)
    function = image.convex_above(floor)
    if function is None:
        return Refusal(
            "{} is convex on the feasible set, but not around it, where this method evaluates it.", tape, node
        )
    return Region(coordinates, function, floor)


def split_keep_out(tape: Tape) -> KeepOut | Refusal:
    """Split an analysed tape into its convex part and its reverse convex constraints."""
    if not tape.curvature(tape.objective) & CONVEX:
        return Refusal("This method needs a convex objective, and {} is not one.", tape, tape.objective)
    regions = forbidden_regions(tape)
    if isinstance(regions, Refusal):
        return regions
    images = [Image(tape, rows) for _, _, rows in regions]
    convex, nodes = convex_part(tape, Rows.of((tape.objective,)), [image.coordinates for image in images])
    found = []
    for (node, _, _), image in zip(regions, images, strict=True):
        coordinates, nodes = nodes[: image.rank], nodes[image.rank :]
        region = region_of(tape, node, image, coordinates, [convex.range(coordinate)[0] for coordinate in coordinates])
        if isinstance(region, Refusal):
            return region
        found.append(region)
    return KeepOut(convex, found)

"""The ``globopt`` command: solve an LP or MPS file."""

from __future__ import annotations

import argparse
import io
import json
import math
import os
import sys
from collections.abc import Sequence

from globopt._typing import Floats
from globopt.errors import ModelError
from globopt.interop.files import read
from globopt.modeling.expression import Variable
from globopt.options import METHODS, Options
from globopt.result import Result

OPTIMAL, NOT_OPTIMAL, BAD_INPUT = 0, 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    arguments = vars(_parser().parse_args(argv))
    path, as_json = arguments.pop("file"), arguments.pop("json")
    options = {name: value for name, value in arguments.items() if value is not None}
    columns: list[Variable] = []
    try:
        Options.parse(options)  # before a large file is read
        problem = read(path)
        columns = [variable for variable in problem.variables if not variable.shape]  # the added switches are a vector
        result = problem.solve(**options)
    except ModelError as error:
        return _complain(str(error), BAD_INPUT)
    except MemoryError:
        return _complain("out of memory.", NOT_OPTIMAL)
    except KeyboardInterrupt as interrupt:
        if not isinstance(so_far := getattr(interrupt, "result", None), Result):
            return _complain("interrupted.", NOT_OPTIMAL)
        result = so_far
    values = None if result.x is None else _values(columns, result.x)
    try:
        _write(_json(result, values) if as_json else _text(result, values))
    except OSError as error:
        return _complain(f"cannot write the result ({error.strerror}).", NOT_OPTIMAL)
    return OPTIMAL if result.success else NOT_OPTIMAL


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="globopt",
        description="Find the proven global optimum of the problem in an LP or MPS file.",
        epilog="The exit status is 0 if the result is optimal, 1 for any other status, and 2 for bad input.",
    )
    parser.add_argument("file", help="an LP or MPS file, plain or compressed with gzip")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--time-limit", type=float, metavar="S", help="stop after S seconds with the best point so far")
    parser.add_argument("--method", metavar="M", help=f"one of {', '.join(METHODS)}")
    parser.add_argument("--rtol", type=float, metavar="R", help=f"the relative gap to reach (default {Options.rtol:g})")
    parser.add_argument("--workers", type=int, metavar="N", help="the number of threads (default 1)")
    return parser


def _complain(message: str, status: int) -> int:
    print(f"globopt: {message}", file=sys.stderr)
    return status


def _values(columns: list[Variable], x: Floats) -> dict[str, float]:
    pairs = zip(columns, (x[: len(columns)] + 0.0).tolist(), strict=True)
    return {column.name: round(value) if column.has_integers else value for column, value in pairs}


def _json(result: Result, values: dict[str, float] | None) -> str:
    """Strict JSON has no infinities, so they become null."""
    numbers = {name: getattr(result, name) for name in ("fun", "bound", "gap", "violation", "time")}
    report = {
        "status": str(result.status),
        "success": result.success,
        "message": result.message,
        **{name: float(value) if math.isfinite(value) else None for name, value in numbers.items()},
        "method": result.method,
        "nit": int(result.nit),
        "x": values,
    }
    return json.dumps(report)


def _text(result: Result, values: dict[str, float] | None) -> str:
    if not values:
        return repr(result)
    width = min(max(map(len, values)), 40)
    lines = (f"{name:<{width}}  {value:{'d' if isinstance(value, int) else '.10g'}}" for name, value in values.items())
    return "\n".join([repr(result), "", *lines])


def _write(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may have letters that the terminal lacks
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Keep Python from flushing to it again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

from collections.abc import Iterable

from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape

def compile_graph(graph: TapeBuilder, objective: Rows, keep: Iterable[int] = ...) -> tuple[Tape, list[int]]: ...

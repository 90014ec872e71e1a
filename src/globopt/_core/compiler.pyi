from collections.abc import Iterable

from .graph import Graph
from .rows import Rows
from .tape import Tape

def compile_graph(graph: Graph, objective: Rows, keep: Iterable[int] = ...) -> tuple[Tape, list[int]]: ...

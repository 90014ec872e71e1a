from globopt._core.nlp.roles import ConvexSolver

class NewtonSolver(ConvexSolver):
    @property
    def steps(self) -> int: ...
    @property
    def factorisations(self) -> int: ...

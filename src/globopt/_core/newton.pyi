from .convex import ConvexSolver

class NewtonSolver(ConvexSolver):
    @property
    def steps(self) -> int: ...
    @property
    def factorisations(self) -> int: ...

from globopt._core.ledger import Ledger
from globopt._core.search.cone_lp import TangentLP
from globopt._core.search.cones import Cones
from globopt.methods.conical.spaces import BasisSpace, ImageSpace, LinearKeepOut

class BasisCones(Cones):
    def __init__(
        self,
        problem: LinearKeepOut,
        space: BasisSpace,
        tangents: TangentLP,
        ledger: Ledger,
        published: bool,
        has_surrogate: bool,
    ) -> None: ...

class ImageCones(Cones):
    def __init__(self, problem: LinearKeepOut, space: ImageSpace, tangents: TangentLP, ledger: Ledger) -> None: ...

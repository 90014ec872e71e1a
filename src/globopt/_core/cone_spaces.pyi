from ..structure.linear_keep_out import BasisSpace, ImageSpace, LinearKeepOut
from .cone_lp import TangentLP
from .cones import Cones
from .ledger import Ledger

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

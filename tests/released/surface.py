"""The names and signatures that programs call, as plain data."""

import dataclasses
import importlib
import inspect

from globopt.options import METHODS, Options

MODULES = ("globopt", "globopt.plot", "globopt.reference")
# Other paths that the manual, the examples and the docstrings name.
PATHS = ("globopt.cli.main", "globopt.options.Options", "globopt.polytope.Polytope", "globopt.interop.cvxpy")
_ATOMS_OWN = ("value", "lower", "term_size", "is_root", "text", "symbol", "is_affine", "is_entrywise", "args")


def parameters(function):
    """Each parameter's name, kind and default. None for what cannot be called."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("globopt")]
    names = {name for base in own for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    operators = {name for name in names if name.startswith("__") and inspect.isfunction(getattr(cls, name, None))}
    hidden = _ATOMS_OWN if cls.__name__ in ("Expression", "Variable") else ()
    return sorted(name for name in names if name not in hidden and (name in operators or name[0] != "_"))


def surface():
    """Every public name, with its parameters if it is a function."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(path)
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{path}.{name}"] = None if inspect.isclass(item) else parameters(item)
            for member in _members(item) if inspect.isclass(item) else ():
                value = getattr(item, member, None)
                found[f"{path}.{name}.{member}"] = parameters(value) if inspect.isroutine(value) else None
    found |= {f"option {field.name}={field.default!r}": None for field in dataclasses.fields(Options)}
    return found | {f"method {name}": None for name in METHODS}

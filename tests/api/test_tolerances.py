"""Every tolerance has a name and one home, and the manual quotes the values that are in force."""

import ast
import re
from pathlib import Path

import pytest

from globopt import tolerances

ROOT = Path(__file__).resolve().parents[2]
SOURCE = ROOT / "src/globopt"
CORE_TEXT = (SOURCE / "_core/base/tolerances.pxd").read_text("utf-8")
CORE = {name: float(value) for name, value in re.findall(r'const double (\w+) "(.+?)"  # \w', CORE_TEXT)}
PYTHON = {name: value for name, value in vars(tolerances).items() if name.isupper()}
FILES = sorted(path for path in SOURCE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd", ".pxi"))
LITERAL = re.compile(r"(?<![\w.])\d+(\.\d*)?e-?\d+\b")


def code_in_functions(path):
    """The text of each function and class, without strings and comments."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        nodes = [node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        text = "\n".join(line for node in nodes for line in text.splitlines()[node.lineno - 1 : node.end_lineno])
    else:
        text = re.sub(r"^cdef [\w\[\] ]+ = .*", "", text, flags=re.MULTILINE)
    return re.sub(r'""".*?"""|"[^"\n]*"|#[^\n]*', "", text, flags=re.DOTALL)


def test_no_function_holds_a_bare_tolerance():
    assert not [(path.name, found[0]) for path in FILES for found in LITERAL.finditer(code_in_functions(path))]


def test_a_name_in_both_homes_has_one_value():
    shared = CORE.keys() & PYTHON.keys()
    assert shared and {name: CORE[name] for name in shared} == {name: PYTHON[name] for name in shared}


@pytest.mark.parametrize(("names", "suffixes"), [(CORE, (".pyx", ".pxd", ".pxi")), (PYTHON, (".py",))])
def test_each_tolerance_is_used_and_defined_nowhere_else(names, suffixes):
    text = "".join(path.read_text("utf-8") for path in FILES if path.suffix in suffixes and path.stem != "tolerances")
    assert not [name for name in names if not re.search(rf"\b{name}\b", text)]
    assert not [name for name in names if re.search(rf"^(cdef double )?{name} = ", text, re.MULTILINE)]


def test_the_guarantees_quote_the_values_in_force():
    page = (ROOT / "docs/guarantees.md").read_text("utf-8")
    quoted = re.findall(r"(\S+) \(`([A-Z_]+)`\)", page)
    assert len(quoted) >= 12
    assert [(float(value), name) for value, name in quoted] == [((CORE | PYTHON)[name], name) for _, name in quoted]

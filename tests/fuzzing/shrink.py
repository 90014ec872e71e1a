"""Making a problem that shows a fault as small as it can be while it still shows it."""

import ast
from dataclasses import replace

import numpy as np

from fuzzing.judge import examine


def _simpler_texts(text):
    """The text with one operation replaced by one of its operands."""
    for node in ast.walk(ast.parse(text, mode="eval")):
        if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call):
            for child in node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
                if isinstance(child, ast.expr):
                    part = f"({text[child.col_offset : child.end_col_offset]})"
                    yield ast.unparse(ast.parse(text[: node.col_offset] + part + text[node.end_col_offset :]))


def _simpler_cases(case):
    rows = case.constraints
    for i in range(len(rows)):
        yield replace(case, constraints=rows[:i] + rows[i + 1 :])
    for text in _simpler_texts(case.objective):
        yield replace(case, objective=text)
    for i, row in enumerate(rows):
        for text in _simpler_texts(row):
            yield replace(case, constraints=(*rows[:i], text, *rows[i + 1 :]))
    for name, value in case.data.items():
        if case.uses(name) and name != "units" and (value != np.round(value)).any():
            yield replace(case, data=case.data | {name: np.round(value)})


def shrink(case, finding):
    """Return a smaller case with a finding of the same kind, and its findings."""
    findings = [finding]
    while True:
        for candidate in _simpler_cases(case):
            try:
                candidate.build()
                found, _ = examine(candidate, [finding.options])
            except Exception:  # many edits leave a text that means nothing
                continue
            if found and (found[0].verdict, found[0].kind) == (finding.verdict, finding.kind):
                case, findings = candidate, found
                break
        else:
            return case, findings

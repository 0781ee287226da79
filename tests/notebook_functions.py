"""The functions that a notebook defines in its cells, so that its method can be tested without running it."""

import ast
from pathlib import Path
from types import ModuleType

import nbformat

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def statements_of(path):
    cells = nbformat.read(path, 4).cells
    return [node for cell in cells if cell.cell_type == "code" for node in ast.parse(cell.source).body]


def functions_of(name, *constants):
    """A module with the notebook's imports, its functions and these of its variables. Tests set the rest."""
    kept = []
    for node in statements_of(NOTEBOOKS / f"{name}.ipynb"):
        is_constant = isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in constants
        if is_constant or isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef):
            kept.append(node)
    module = ModuleType(name)
    exec(compile(ast.Module(kept, []), name, "exec"), vars(module))
    return module

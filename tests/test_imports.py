"""No files import each other in a circle at run time, whether at their top or inside a function."""

import ast
from graphlib import TopologicalSorter

from tests.shops import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "dsga_sim").rglob("*.py")
}


def imported_by(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (each.name for each in node.names)
    if isinstance(node, ast.ImportFrom):
        for each in node.names:
            yield name if (name := f"{node.module}.{each.name}") in FILES else node.module
    for child in ast.iter_child_nodes(node):
        yield from imported_by(child)


def test_imports_have_no_circle():
    imports = {name: set(imported_by(ast.parse(path.read_text()))) & FILES.keys() for name, path in FILES.items()}
    assert "dsga_sim.search.pipeline" in imports["dsga_sim.search.model_limits"]
    TopologicalSorter(imports).prepare()

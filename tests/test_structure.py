"""Rules on the source's layout that the linters have no setting for."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent
MODULES = {
    path.relative_to(ROOT): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "qspec").rglob("*.py")
}
# These two are large and stand apart, so they have doors of their own.
OWN_DOORS = {"qspec.backends.compiler", "qspec.backends.simulation"}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def passes_a_door(importer, name):
    """Say whether an import reaches into a folder that the importer is not part of."""
    parts = name.split(".")
    for depth in range(2, len(parts)):
        folder, inner = Path(*parts[:depth]), Path(*parts[: depth + 1])
        is_module = (ROOT / inner).is_dir() or inner.with_suffix(".py") in MODULES
        is_open = ".".join(inner.parts) in OWN_DOORS
        if is_module and not is_open and not importer.is_relative_to(folder):
            return True
    return False


def test_from_outside_a_folder_only_its_init_is_imported():
    assert passes_a_door(Path("qspec/cli/_main.py"), "qspec.graph._laplacian.Laplacian")
    broken = [
        f"{path}: {name}"
        for path, tree in MODULES.items()
        for name in imports(tree)
        if name.startswith("qspec.") and passes_a_door(path, name)
    ]
    assert not broken

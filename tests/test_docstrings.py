"""The examples in the docstrings give the output that they show."""

import ast
import doctest
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


def docstrings_with_examples():
    # doctest's own search would miss a function that a decorator turns into another object.
    for path in sorted((ROOT / "qspec").rglob("*.py")):
        if ">>>" not in (source := path.read_text("utf-8")):
            continue
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, DOCUMENTED) and ">>>" in (text := ast.get_docstring(node) or ""):
                yield pytest.param(module, text, id=f"{module}:{getattr(node, 'name', '')}")


@pytest.mark.parametrize(("module", "docstring"), list(docstrings_with_examples()))
def test_example_gives_its_output(module, docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(import_module(module))
    example = doctest.DocTestParser().get_doctest(docstring, names, module, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    result = doctest.DocTestRunner(verbose=False, optionflags=flags).run(example, out=report.append)
    plt.close("all")
    assert result.attempted
    assert not result.failed, "".join(report)

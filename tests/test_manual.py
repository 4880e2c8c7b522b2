"""The manual's Python examples run, a page at a time, and CI runs what the README says."""

import re
from importlib import import_module
from pathlib import Path

import pages
import pytest

import qspec

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The tutorials take longer, and run when the site is built.
EXAMPLES = {
    page.relative_to(ROOT).as_posix(): found
    for page in PAGES
    if page.parent.name != "tutorials" and (found := pages.examples(page.read_text("utf-8")))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, example in enumerate(EXAMPLES[page], 1):
        exec(compile(example.code, f"{page}, example {number}", "exec"), namespace)


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in PAGES[0].read_text("utf-8").splitlines() if "/pytest" in line)
    assert f"\n{command} || exit\n" in (ROOT / ".ci" / "run").read_text("utf-8")


def test_the_api_page_lists_exactly_the_public_names():
    rows = re.findall(
        r"^\| `(qspec[.\w]*)` \|(.*)", (ROOT / "docs/api.md").read_text("utf-8"), re.M
    )
    listed = {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
    modules = ["qspec", *(f"qspec.{name}" for name in qspec._MODULES)]
    assert listed == {module: set(import_module(module).__all__) for module in modules}

"""The docs against the code: examples run, commands parse, links lead somewhere.

A block marked `py`, not `python`, needs files that only its reader has. It is only compiled.
"""

import doctest
import importlib
import re
import runpy
import shlex
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from sleepjax import cli
from sleepjax.config.loading import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = runpy.run_path(ROOT / "docs" / "write_reference.py")
SHELL = "(?:sh|bash|console)"
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("sleepjax/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.InputWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What api.md sets up, in a folder that holds the sample night."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("docs"))
        patch.setattr("sleepjax.explain.hilbert._EPOCHS_PER_STAGE", 1)  # Both only save time.
        patch.setattr("sleepjax.explain.attribution._PATH", np.float32([0.25, 0.75]))
        assert cli.main(["sample"]) == 0
        exec(REFERENCE["SETUP"], found := {})
        yield found
    plt.close("all")


def test_the_generated_pages_are_current():
    for name, text in REFERENCE["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "Run docs/write_reference.py."


def test_every_config_field_is_described():
    assert not re.findall(r"^\| (\S+) .*\|  \|$", REFERENCE["pages"]()["config.md"], re.M)


def test_every_public_name_has_an_example():
    assert [name for name, value in REFERENCE["public"]() if ">>> " not in value.__doc__] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_docstrings_run(name, names):
    module = importlib.import_module(name)
    result = doctest.testmod(module, globs=names | vars(module))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p.name != "api.md"], ids=lambda p: p.name
)
def test_the_python_of_a_page_runs_as_in_a_notebook(page, names, monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", notebook := types.ModuleType("notebook"))
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), vars(notebook))


@pages_with("py")
def test_the_other_python_of_a_page_compiles(page):
    for block in blocks(page, "py"):
        assert compile(block, page.name, "exec").co_names


@pages_with(SHELL)
def test_the_commands_of_a_page_parse(page):
    text = "".join(blocks(page, SHELL)).replace("\\\n", " ")
    for name, words in re.findall(r"^(\w+)=\((.*?)\)$", text, re.M | re.S):
        text = text.replace(f'"${{{name}[@]}}"', words.replace("\n", " "))
    for line in re.findall(r"^(?:\$ | *)(?:sleepjax|launch/local.sh \d+) (.*)", text, re.M):
        args = cli._parse(shlex.split(re.split(r" [>|&]", line)[0], comments=True))
        config = getattr(args, "config", None)
        if config and "mine" not in config:
            load_config(config, {k: v for k, v in args.overrides.items() if "$" not in v})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]

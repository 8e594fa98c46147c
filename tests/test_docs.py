"""Runs the examples of the README and the docs, and compares their output with what is shown.

A page runs from top to bottom, in one namespace and a folder of its own with a copy of examples/.

- A `pycon` block is a doctest.
- A `python` block is executed. A `text` block right after it is its output.
- In a `console` block, each line that begins with `$ ` runs in a shell, and its output follows.
- `<!-- file: NAME -->` before a block writes it to that file, and `<!-- not run -->` skips it.

In output, `...` matches anything, and all white space is alike.
"""

import contextlib
import doctest
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

import causalcheck as cc
from causalcheck.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def compare(shown, printed, place):
    agrees = doctest.OutputChecker().check_output(shown.strip(), printed.strip(), FLAGS)
    assert agrees, f"{place} shows\n{shown}\nbut the output is\n{printed}"


def run_python(code, shown, names, place):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, place, "exec"), names)
    if shown is not None:
        compare(shown, printed.getvalue(), place)


def run_doctest(code, names, place):
    test, report = doctest.DocTestParser().get_doctest(code, names, place, place, 0), []
    result = doctest.DocTestRunner(optionflags=FLAGS).run(
        test, out=report.append, clear_globs=False
    )
    assert not result.failed, "".join(report)
    names.update(test.globs)


def run_console(code, place):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    status = 0
    for entry in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
        command, _, shown = entry.replace("\\\n", " ").partition("\n")
        run = subprocess.run(
            ["sh", "-c", f"(exit {status}); {command}"],
            env={**os.environ, "PATH": path, "PYTHONUTF8": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        status = run.returncode
        compare(shown, run.stdout, f"{place}, `{command}`,")


def run_page(page):
    tokens, names = MarkdownIt().parse(page.read_text(encoding="utf-8")), {"__name__": "__main__"}
    for before, token, after in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False):
        mark = before.content if before and before.type == "html_block" else ""
        if token.type != "fence" or "not run" in mark:
            continue
        place = f"{page.name}:{token.map[0] + 1}"
        if file := re.search(r"file: (\S+)", mark):
            Path(file[1]).write_text(token.content, encoding="utf-8")
        elif token.info == "python":
            shown = after.content if after and after.info == "text" else None
            run_python(token.content, shown, names, place)
        elif token.info == "pycon":
            run_doctest(token.content, names, place)
        elif token.info == "console":
            run_console(token.content, place)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_give_what_is_shown(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_page(page)


@pytest.mark.parametrize(
    "wrong",
    [
        "```pycon\n>>> 1 + 1\n3\n```",
        "```python\nprint(2)\n```\n\n```text\n3\n```",
        "```console\n$ false\n$ echo $?\n0\n```",
    ],
)
def test_a_wrong_example_is_caught(wrong, tmp_path):
    (tmp_path / "page.md").write_text(wrong)
    with pytest.raises(AssertionError, match=r"page\.md"):
        run_page(tmp_path / "page.md")


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    tokens = MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))
    spans = [span for token in tokens for span in token.children or ()]
    found = [link for span in spans if (link := span.attrs.get("href") or span.attrs.get("src"))]
    return [unquote(link) for link in found if "://" not in link]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, _, anchor in (link.partition("#") for link in links(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(ROOT / "README.md"))


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]*(?:/|/\w+\.py))`", text)
    roots = ROOT / "causalcheck", ROOT
    assert named
    assert [name for name in named if not any((root / name).exists() for root in roots)] == []


def test_the_script_draws_every_picture(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs" / "pictures" / "draw.py", tmp_path], check=True)
    pictures = (Path(link) for page in PAGES for link in links(page) if link.endswith(".png"))
    shown = {path.name for path in pictures if path.parent.name != "benchmarks"}
    assert shown == {path.name for path in tmp_path.glob("*.png")}


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = [kind for name in cc.__all__ if isinstance(kind := getattr(cc, name), type)]
    members = {
        name
        for kind in classes
        if not issubclass(kind, Exception)
        for name in (*dir(kind), *getattr(kind, "__dataclass_fields__", ()))
        if not name.startswith("_")
    }
    missing = [name for name in (*cc.__all__, *members) if not re.search(rf"[`.]{name}\b", text)]
    assert missing == []


@pytest.mark.parametrize("command", ["prove", "verify", "solve"])
def test_the_reference_has_every_option(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"--[a-z][a-z-]*[a-z]\b(?!-)", capsys.readouterr().out))
    text = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    assert [option for option in options if f"`{option}" not in text] == []

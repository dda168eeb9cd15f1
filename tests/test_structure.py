"""The rules of docs/architecture.md that import-linter does not check."""

import ast
import doctest
import graphlib
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_covers, daily, noisy

import bayesepi as be
from bayesepi.arguments import MARKUP
from bayesepi.cli.flags import OPTIONS, respell
from bayesepi.outputs.report.tags import TAGS
from bayesepi.reading.line_lists import ENDS

PACKAGE = Path(be.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def test_no_file_is_in_an_import_circle():
    imports = {name: set() for name in TREES}
    for name, tree in TREES.items():
        for node in nodes(tree, ast.ImportFrom):
            wholes = [f"{node.module}.{alias.name}" for alias in node.names]
            imports[name] |= {whole if whole in TREES else node.module for whole in wholes}
        imports[name] |= {alias.name for node in nodes(tree, ast.Import) for alias in node.names}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("bayesepi.counts.table") < order.index("bayesepi.api.fit")


def test_no_package_uses_anothers_private_names():
    owners, uses = {}, []
    for module, tree in TREES.items():
        package = module.split(".")[1:2]
        defined = [node.name for node in nodes(tree, ast.FunctionDef, ast.ClassDef)]
        defined += [n.id for n in nodes(tree, ast.Name) if isinstance(n.ctx, ast.Store)]
        defined += [n.attr for n in nodes(tree, ast.Attribute) if isinstance(n.ctx, ast.Store)]
        for name in defined:
            owners.setdefault(name, []).append(package)
        uses += [(module, package, node.attr) for node in nodes(tree, ast.Attribute)]
        for node in nodes(tree, ast.ImportFrom):
            assert not [alias.name for alias in node.names if alias.name.startswith("_")], module
    private = [use for use in uses if use[2].startswith("_") and not use[2].endswith("__")]
    assert private
    assert not [use for use in private if use[1] not in owners.get(use[2], [use[1]])]


def strings_outside_cli(docstrings):
    """An f-string has a 0 for each of its values."""
    for module, tree in TREES.items():
        if module.split(".")[1:2] == ["cli"]:
            continue
        skipped = [part for node in nodes(tree, ast.JoinedStr) for part in node.values]
        skipped += [] if docstrings else [node.value for node in nodes(tree, ast.Expr)]
        for node in set(nodes(tree, ast.Constant, ast.JoinedStr)) - set(skipped):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            yield (
                module,
                "".join(str(p.value) if isinstance(p, ast.Constant) else "0" for p in parts),
            )


def test_only_the_command_line_knows_a_flag():
    flag = re.compile(r"(?<!var\()--[a-z0]")  # But not a CSS variable.
    holders = {module for module, text in strings_outside_cli(True) if flag.search(text)}
    assert not holders


def test_every_argument_that_a_message_names_has_a_flag(cli):
    named = {
        match[0]
        for module, text in strings_outside_cli(False)
        for match in re.finditer(MARKUP, text)
        if module != "bayesepi.arguments" and match[1] != "0=" and not match[1].isidentifier()
    }
    for tree in TREES.values():
        calls = [c for c in nodes(tree, ast.Call) if getattr(c.func, "id", "") == "argument"]
        named |= {f"`{call.args[0].value}=`" for call in calls if hasattr(call.args[0], "value")}
    named |= {f"`{name}=`" for name in (*ENDS, "imports", "denominator")}  # Those of "0=".
    assert len(named) > 50
    helps = " ".join(cli(command, "--help").stdout for command in OPTIONS)
    flags = set(re.findall(r"--[a-z-]+", helps))
    for markup in named:
        typed = re.findall(r"--[a-z-]+", respell(markup))
        assert typed, markup
        assert set(typed) <= flags, markup


def public_names():
    for module in (be, be.blocks, be.priors, be.delays, be.scores, be.math):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield f"{module.__name__}.{name}", value
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member, found in inspect.getmembers(value):
                    if member[0] != "_" and (
                        inspect.isroutine(found) or isinstance(found, property)
                    ):
                        yield f"{module.__name__}.{name}.{member}", found


def test_every_public_name_documents_its_arguments():
    lacking = []
    for name, value in public_names():
        text = inspect.getdoc(value) or ""
        section = text.partition("Parameters\n----------\n")[2]
        heads = [line.split(" :")[0] for line in section.splitlines() if line[:1].strip()]
        documented = {word.strip("* ") for head in heads for word in head.split(",")}
        is_plain = isinstance(value, property) or (
            inspect.isclass(value) and issubclass(value, Exception)
        )
        arguments = [] if is_plain else inspect.signature(value).parameters
        missing = [a for a in arguments if a not in documented and a != "self" and a[0] != "_"]
        if missing or not text:
            lacking.append((name, missing))
    assert not lacking


def examples():
    found = {}
    for name, value in public_names():
        text = getattr(value, "__doc__", None) or ""
        if ">>>" in text:
            found.setdefault(text, name)
    return [pytest.param(text, id=name) for text, name in found.items()]


@pytest.mark.slow
@pytest.mark.parametrize("text", examples())
def test_the_examples_in_docstrings_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        text, {"be": be, "np": np, "pd": pd, "__name__": "example"}, "", None, 0
    )
    assert doctest.DocTestRunner().run(test).failed == 0


def test_the_manuals_new_model_works():
    manual = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
    scope = {"__name__": "fading"}
    exec(manual.split("```python")[1].split("```")[0], scope)
    counts = daily(noisy(20 * np.exp(np.cumsum(0.2 * np.exp(-np.arange(40) / 15)))))
    fit = be.fit(counts, scope["Fading"](process_noise=False), draws=QUICK)
    assert_covers(fit, "fading_days", 15, within=0.4)
    assert fit.forecast(7).bands()["median"][0] == pytest.approx(370, rel=0.2)
    assert "r0" in scope["Fading"]().build(counts).named_vars


def test_the_manual_lists_every_findings_code_and_no_other():
    makers, codes = {"Finding", "note", "warn", "on_dates", "_doubt"}, set(TAGS) - {"reading"}
    for tree in TREES.values():
        for call in nodes(tree, ast.Call):
            if ast.unparse(call.func).split(".")[-1] in makers and call.args:
                codes.add(getattr(call.args[0], "value", None))
    codes = {code for code in codes if isinstance(code, str) and " " not in code}
    manual = (PACKAGE.parent / "docs" / "findings.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`.+?) \|", manual, re.MULTILINE)
    listed = {code for cell in cells for code in re.findall("`(.+?)`", cell)}
    assert len(codes) > 90
    assert codes <= listed
    strings = {n.value for tree in TREES.values() for n in nodes(tree, ast.Constant)}
    assert listed - codes <= strings

# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the public API as lines. Run it to print those that a new release would promise."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import yaml
from gnuradio import chanest
from gnuradio.chanest import cli

ROOT = Path(__file__).parents[2]
MODULES = ["", ".estimators", ".bounds", ".companion", ".recordings", ".transfer", ".ldpc"]
TYPES_OF_CALLS = {"ReceivedGrid", "Estimator", "Decoded"}


def _arguments(name, positional, keywords):
    """Each line is a call that must keep working, so positions count and new arguments do not."""
    yield name
    yield from (f"{name}({index}: {argument})" for index, argument in enumerate(positional))
    yield from (f"{name}({argument}=)" for argument in [*positional, *keywords])


def _python(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    positional = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    return _arguments(name, positional, [p.name for p in parameters if p.kind is p.KEYWORD_ONLY])


def _compiled(name, function):
    """pybind11 gives signatures only as the docstring's lines, one for each overload."""
    for line in function.__doc__.splitlines():
        signature = line.lstrip("0123456789. ")
        if signature.startswith(f"{function.__name__}("):
            arguments = ast.parse(f"def {signature}: ...").body[0].args
            positional = [a.arg for a in arguments.args if a.arg != "self"]
            yield from _arguments(name, positional, [a.arg for a in arguments.kwonlyargs])


def _describe(name, item):
    if inspect.isfunction(item):
        yield from _python(name, item)
    elif inspect.isclass(item):
        yield name
        if dataclasses.is_dataclass(item):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(item))
        for member in vars(item):
            if member == "__init__" and not dataclasses.is_dataclass(item):
                yield from _describe(name, item.__init__)
            elif not member.startswith("_"):
                yield from _describe(f"{name}.{member}", getattr(item, member))
    elif inspect.isroutine(item):
        yield from _compiled(name, item)
    else:
        yield name


def python_names():
    for suffix in MODULES:
        module = importlib.import_module(chanest.__name__ + suffix)
        for name in module.__all__:
            yield from _describe(f"chanest{suffix}.{name}", getattr(module, name))


def grc_names():
    for path in (ROOT / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        yield f"grc {block['id']}"
        yield from (f"grc {block['id']} {item['id']}" for item in block["parameters"])
        for side in ("inputs", "outputs"):
            for index, port in enumerate(block.get(side, [])):
                yield f"grc {block['id']} {side} {port.get('id', index)}"


def command_line_names():
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"{cli.__name__}.{command}").add_arguments(parser)
        yield f"$ chanest {command}"
        for action in parser._actions:
            yield from (f"$ chanest {command} {flag}" for flag in action.option_strings)


def public_api():
    return {*python_names(), *grc_names(), *command_line_names()}


def promises():
    """What earlier releases promised, what flowgraphs store, and what the manual documents.

    A Python name or an option is documented if one page has all its words in code type. The manual
    leaves a call's arguments and results to `help()`, so they count with it.
    """
    earlier = {
        line
        for path in Path(__file__).parent.glob("*/api.txt")
        if path.parent.name != chanest.__version__
        for line in path.read_text().splitlines()
    }
    word = re.compile(r"(?:--)?[A-Za-z_][\w-]*")
    pages = []
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        code = " ".join(re.findall(r"```.*?```|`[^`]+`", path.read_text(), re.DOTALL))
        pages.append({"chanest", "estimators", *word.findall(code)})

    def is_documented(line):
        words = set(word.findall(line.partition("(")[0]))
        return (
            line.startswith("grc ")
            or words & TYPES_OF_CALLS
            or any(words <= page for page in pages)
        )

    return earlier | set(filter(is_documented, public_api()))


if __name__ == "__main__":
    print(*sorted(promises()), sep="\n")

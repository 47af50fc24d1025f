# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the public API as lines. `./run python tests/released/api.py` prints today's."""

import argparse
import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

import yaml
from gnuradio import chanest
from gnuradio.chanest import cli

ROOT = Path(__file__).parents[2]
MODULES = ["", ".estimators", ".bounds", ".companion", ".recordings", ".transfer"]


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


if __name__ == "__main__":
    print(*sorted(public_api()), sep="\n")

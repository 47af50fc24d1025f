# SPDX-License-Identifier: GPL-3.0-or-later
"""A name with a leading underscore is for its own package only."""

import ast
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOP = "gnuradio.chanest"
#: The compiled extension belongs to every package.
EXTENSION = f"{TOP}._chanest."


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def trespasses(source, package):
    """The private modules and names of other packages that `source` imports."""
    for name in imported_names(source, package):
        if not name.startswith(f"{TOP}.") or f"{name}.".startswith(EXTENSION):
            continue
        parts = name.split(".")
        for index, part in enumerate(parts):
            if part.startswith("_") and not part.endswith("__"):
                owner = parts[:index]
                if not ROOT.joinpath("python", *owner[1:]).is_dir():  # a module, not a package
                    owner.pop()
                if ".".join(owner) != package:
                    yield name


def test_no_package_imports_what_is_private_to_another():
    found = []
    for folder in ("python/chanest", "apps", "tools"):
        for path in (ROOT / folder).rglob("*.py"):
            package = ".".join(path.parent.relative_to(ROOT).parts).replace("python", "gnuradio", 1)
            names = trespasses(path.read_text(), package)
            found += [f"{path.relative_to(ROOT)}: {name}" for name in names]
    assert not found


@pytest.mark.parametrize(
    ("package", "line", "is_allowed"),
    [
        (f"{TOP}.bounds", "from ..estimators._a import b", False),
        (f"{TOP}.bounds", "from ..estimators import _a", False),
        (f"{TOP}.bounds", "from ..estimators.a import _b", False),
        (f"{TOP}.radios", "def f():\n    from .._a import b", False),
        (TOP, "from .estimators._a import b", False),
        ("apps", f"import {TOP}.cli._a", False),
        (f"{TOP}.cli", "from ._a import _b", True),
        (f"{TOP}.cli", "from .. import __version__, _chanest", True),
        (f"{TOP}.cli", "from .._chanest import _kernels", True),
    ],
)
def test_the_check_tells_them_apart(package, line, is_allowed):
    assert is_allowed == (not list(trespasses(line, package)))

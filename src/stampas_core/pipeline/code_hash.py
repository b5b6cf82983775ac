"""A hash of the code that a script runs, which comments, docstrings, layout and reinstalls leave alone."""

import ast
import hashlib
import json
from functools import cache
from pathlib import Path

import yaml

from stampas_core.locations import PACKAGE, RESOURCES, ROOT


def code_hash(script: str, without: tuple[str, ...] = ()) -> str:
    """Hash the script, the modules of the core that it imports however indirectly, and the resources they name.

    Imports are not followed into the modules in `without`.
    """
    seen, pending = set(), [ROOT / "scripts" / f"{script}.py"]
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending += [_path_of(name) for name in _inspect(path)[1] if not name.startswith(without)]
    return hashlib.sha256("".join(sorted(_inspect(path)[0] for path in seen)).encode()).hexdigest()[:16]


def _path_of(module: str) -> Path:
    return PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


@cache
def _inspect(path: Path) -> tuple[str, list[str]]:
    """A module's hash, and the core's modules that it imports."""
    tree, names, resources = ast.parse(path.read_bytes()), [], []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PACKAGE.name):
            names += [node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names if alias.name.startswith(PACKAGE.name)]
        elif isinstance(node, ast.BinOp) and getattr(node.left, "id", "") == "RESOURCES":
            resources.append(_resource_text(RESOURCES / getattr(node.right, "value", "")))
        elif isinstance(body := getattr(node, "body", None), list):
            body[:] = [
                line for line in body if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
            ]
    digest = hashlib.sha256((ast.unparse(tree) + "".join(resources)).encode()).hexdigest()
    return digest, [name for name in names if "." in name and _path_of(name).is_file()]


def _resource_text(path: Path) -> str:
    if path.is_dir():
        return "".join(_resource_text(child) for child in sorted(path.iterdir()))
    text = path.read_text(encoding="utf-8")
    return (
        json.dumps(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))) if path.suffix == ".yaml" else text
    )

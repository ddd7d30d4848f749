"""What makes a Python function the same model as before.

Comments and layout do not count. Code does, with the user's own functions that it calls and the
values that it reads. State that the function itself changes, such as a call counter, does not.
"""

import ast
import functools
import inspect
import sysconfig
import textwrap
import types
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from alrflow.base.options import Labelled
from alrflow.models.python import sources
from alrflow.models.recipe import digest

_MACHINERY = {"logging", "threading", "multiprocessing", "queue", "random", "_io", "distributed"}
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "pop", "insert", "clear", "put"}
_MOST_OBJECTS = 100_000  # that are looked into: more would notice more, and delay each start
# A function may read a problem or a fitted surrogate. Their inner objects and later options are
# left out, so that those can change from release to release
# without making a stored campaign stale.
_OUR_INNER_OBJECTS = {"limit_states", "unused_inputs", "predictor_", "independent", "seeded"}
_OUR_INNER_OBJECTS |= {"characteristic"}
_OUR_INNER_OBJECTS |= {
    f"InputSpace.{name}"
    for name in (
        "definitions", "followers", "dependents", "blocks", "conditionals", "terms", "stepped",
        "counts", "states", "correlation", "_scales_of_terms",
    )
}  # fmt: skip
_OUR_INNER_OBJECTS |= {f"Problem.{name}" for name in ("title", "requirement", "span")}
# Later options count where they are given. Some are new to one class alone.
_LATER_OPTIONS = {
    "occurs", "largest_of", "field", "median", "quantiles", "data", "measurements", "stochastic",
    "Weibull.location", "Formula.outputs",
}  # fmt: skip


def code_digest(tree: ast.AST) -> str:
    for node in ast.walk(tree):
        if not isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef):
            continue
        if ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
    return digest(ast.unparse(tree))


def own_file(thing: Any) -> Path | None:
    """The file of a function, class or module, unless it belongs to Python or a library."""
    try:
        path = Path(inspect.getsourcefile(thing) or "").absolute()
    except (TypeError, OSError):
        return None
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    ours = path.is_relative_to(Path(__file__).parents[2])
    if installed or ours or path.is_relative_to(sysconfig.get_path("stdlib")) or not path.is_file():
        return None
    return path


def fingerprint(function: object) -> str:
    return digest(*_parts(function, {}))


def _parts(thing: object, seen: dict[int, object]) -> Iterator[object]:
    if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic):
        yield thing
    elif isinstance(thing, PurePath):
        yield thing.name
    elif isinstance(thing, np.ndarray):
        yield from _parts(thing.tolist(), seen) if thing.dtype == object else [thing.tobytes()]
    elif id(thing) not in seen and len(seen) < _MOST_OBJECTS:
        seen[id(thing)] = thing
        for part in _members(thing):
            yield from _parts(part, seen)


def _members(thing: object) -> list[object]:
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return [*sorted(map(repr, thing))]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.ModuleType):
        path = own_file(thing)
        return [code_digest(sources.syntax(path)) if path else thing.__name__]
    if hasattr(thing, "__wrapped__") and not _is_users(thing):
        return [thing.__wrapped__]
    if isinstance(thing, types.FunctionType | type) and not _is_users(thing):
        return [thing.__qualname__]
    if isinstance(thing, types.FunctionType):
        return _function_members(thing)
    if isinstance(thing, type):
        return [each for key, each in vars(thing).items() if key[:2] != "__" or callable(each)]
    if not _is_users(type(thing)):
        return _library_members(thing)
    methods = [m for m in vars(type(thing)).values() if isinstance(m, types.FunctionType)]
    changed = {name for m in methods if m.__name__ != "__init__" for name in _changed(_tree(m))}
    state = _attributes(thing)
    return [type(thing), {k: _unchanged(f"self.{k}", v, changed) for k, v in state.items()}]


def _attributes(thing: object) -> Mapping[str, object]:
    return getattr(thing, "__dict__", {})


def _library_members(thing: object) -> list[object]:
    """The data in a library's object, such as a table or an interpolator."""
    kind = type(thing)
    if hasattr(kind, "__array__"):
        return [np.asarray(thing)]
    library = kind.__module__.partition(".")[0]
    state = {} if library in _MACHINERY else _attributes(thing)
    public = {key: value for key, value in state.items() if not key.startswith("_")}
    if library == "alrflow":
        public = {key: value for key, value in public.items() if _counts(thing, key, value)}
    return [kind.__name__, getattr(thing, "__name__", None), public]


def _counts(ours: object, key: str, value: object) -> bool:
    names = {key, f"{type(ours).__name__}.{key}"}
    if names & _OUR_INNER_OBJECTS or (isinstance(ours, Labelled) and key in Labelled.model_fields):
        return False
    unset = value is None or (isinstance(value, dict) and not value)
    return not (unset and names & _LATER_OPTIONS)


def _is_users(thing: object) -> bool:
    if isinstance(thing, types.FunctionType):
        # A function from a notebook or `python -c` has no file at all.
        return own_file(thing) is not None or not Path(thing.__code__.co_filename).is_file()
    return isinstance(thing, type) and (thing.__module__ == "__main__" or bool(own_file(thing)))


def _tree(function: types.FunctionType) -> ast.AST | None:
    if function.__name__ == "<lambda>":  # its source is the whole statement around it
        return None
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
    except (OSError, SyntaxError):
        return None


def _changed(tree: ast.AST | None) -> set[str]:
    """The names whose values the code assigns or mutates."""
    targets: list[ast.expr] = []
    names: set[str] = set()
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Global | ast.Nonlocal):
            names.update(node.names)
        elif isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store):
            one_entry = isinstance(node, ast.Attribute) or isinstance(node.slice, ast.Constant)
            targets.append(node if one_entry else node.value)
        elif isinstance(node, ast.Attribute) and node.attr in _MUTATORS:
            targets.append(node.value)
    return names | {ast.unparse(target) for target in targets}


def _unchanged(name: str, value: object, changed: set[str]) -> object:
    """A value without the entries that the code assigns."""
    if name in changed:
        return None
    if not any(each.startswith((f"{name}[", f"{name}.")) for each in changed):
        return value
    if isinstance(value, Mapping):
        return {
            k: _unchanged(f"{name}[{k!r}]", v, changed)
            for k, v in value.items()
            if f"{name}[{k!r}]" not in changed
        }
    if isinstance(value, list | np.ndarray):
        return [_unchanged(f"{name}[{i}]", each, changed) for i, each in enumerate(value)]
    state = _attributes(value)
    return {
        k: _unchanged(f"{name}.{k}", v, changed)
        for k, v in state.items()
        if f"{name}.{k}" not in changed
    }


def _names(code: types.CodeType) -> set[str]:
    nested = [each for each in code.co_consts if isinstance(each, types.CodeType)]
    return set(code.co_names).union(*map(_names, nested))


def _function_members(function: types.FunctionType) -> list[object]:
    code, tree = function.__code__, _tree(function)
    read = {name: function.__globals__.get(name) for name in sorted(_names(code))}
    if tree:
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        read = {name: value for name, value in read.items() if name in used}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            read[name] = cell.cell_contents
        except ValueError:
            continue
    changed = _changed(tree)
    members: list[object] = [function.__defaults__, function.__kwdefaults__]
    members += [_unchanged(name, value, changed) for name, value in read.items()]
    if tree and (path := own_file(function)):
        imported = sources.with_imports(sources.local_imports(tree, path.parent), path.parent)
        members += [code_digest(sources.syntax(each)) for each in imported]
    return [code_digest(tree) if tree else code, *members]

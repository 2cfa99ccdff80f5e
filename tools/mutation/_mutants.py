"""Finds every small change to a source file that a slip of the hand or mind could have made."""

import ast
import copy
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

_BOUNDARY = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_OPPOSITE = {
    ast.Lt: ast.GtE,
    ast.GtE: ast.Lt,
    ast.Gt: ast.LtE,
    ast.LtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
}
_ARITHMETIC = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
}
_TWINS = {"min": "max", "max": "min", "any": "all", "all": "any"}
_LEVELS = {"debug", "info", "warning", "error", "exception"}
_NOT_RUN = {"annotation", "returns", "decorator_list", "bases", "pattern"}
_LONGEST_QUOTE = 90


@dataclass(frozen=True)
class Mutant:
    name: str  # holds no line number, so it outlasts an edit elsewhere
    path: Path
    lines: range  # a test that runs none of these cannot notice it
    function: str  # the outermost; empty for what runs on import
    node: Any
    text: str

    def source(self) -> bytes:
        lines, node = self.path.read_bytes().splitlines(keepends=True), self.node
        start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
        end = sum(map(len, lines[: node.end_lineno - 1])) + node.end_col_offset
        text = self.text + "\n" * (node.end_lineno - node.lineno)  # later lines keep their numbers
        whole = b"".join(lines)
        return whole[:start] + (f"({text})" if isinstance(node, ast.expr) else text).encode() + whole[end:]


def mutants_of(path: Path, namespace: Mapping[str, Any]) -> list[Mutant]:
    """`namespace` is that of the imported module, which tells what is an enumeration."""
    found, seen = [], Counter[str]()
    for node, above in _walk(ast.parse(path.read_bytes()), ()):
        scopes = [each for each in above if isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef)]
        is_default = len(scopes) == 1 and scopes[0].args in above
        function = _dotted(above[: above.index(scopes[0]) + 1]) if scopes and not is_default else ""
        statement = next(each for each in reversed((*above, node)) if isinstance(each, ast.stmt))
        last = node if hasattr(statement, "body") else statement
        for changed in _changes(node, above, namespace):
            name = f"{path.stem}.{_dotted(above)}".rstrip(".") + ": " + _quote(node, changed, above[-1])
            seen[name] += 1
            name += f" #{seen[name]}" if seen[name] > 1 else ""
            lines = range(statement.lineno, (last.end_lineno or 0) + 1)
            found.append(
                Mutant(f"{path.parent.name}/{name}", path, lines, function, node, ast.unparse(changed))
            )
    return found


def _walk(node: ast.AST, above: tuple[Any, ...]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Types, assertions, logs and the wording of messages decide nothing."""
    if isinstance(node, ast.JoinedStr | ast.Assert) or _is_log(node) or _is_strict_zip(node):
        return
    if isinstance(node, ast.expr | ast.stmt):
        yield node, above
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in _NOT_RUN:
                yield from _walk(child, (*above, node))


def _is_log(node: ast.AST) -> bool:
    match node:
        case ast.Expr(ast.Call(ast.Attribute(owner, level))):
            return level in _LEVELS and "log" in ast.unparse(owner).lower()
    return False


def _is_strict_zip(node: ast.AST) -> bool:
    return isinstance(node, ast.keyword) and node.arg == "strict"


def _dotted(above: tuple[Any, ...]) -> str:
    scopes = ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
    return ".".join(each.name for each in above if isinstance(each, scopes))


def _changes(node: Any, above: tuple[Any, ...], namespace: Mapping[str, Any]) -> Iterator[ast.AST]:
    parent = above[-1]
    is_condition = node is getattr(parent, "test", None) or node in getattr(parent, "ifs", ())
    if is_condition and not isinstance(node, ast.Constant):
        yield _forced(node, holds=False)
        if not isinstance(parent, ast.While):
            yield _forced(node, holds=True)
    match node:
        case ast.Compare(ops=ops):
            # A condition that is always true, or never, is a harder mutant than its opposite.
            for swaps in [_BOUNDARY] if is_condition and len(ops) == 1 else [_BOUNDARY, _OPPOSITE]:
                for n, op in enumerate(ops):
                    if type(op) in swaps:
                        yield _with(node, ops=[*ops[:n], swaps[type(op)](), *ops[n + 1 :]])
        case ast.BoolOp(values=values):
            for n in range(len(values)):
                rest = values[:n] + values[n + 1 :]
                yield rest[0] if len(rest) == 1 else _with(node, values=rest)
        case ast.UnaryOp(ast.Not() | ast.USub(), operand) if not is_condition:
            yield operand
        case ast.BinOp(op=op) | ast.AugAssign(op=op) if type(op) in _ARITHMETIC and not _is_type(node):
            yield _with(node, op=_ARITHMETIC[type(op)]())
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value)):
            yield ast.Constant(value + 1)
            if isinstance(parent, ast.Assign) and len(above) == 2:  # a limit of the module's
                yield ast.Constant(value - 1)
        case ast.Constant(float(value)):
            yield from map(ast.Constant, (value * 2, value / 2) if value else (1.0,))
        case ast.Call(ast.Name(name)) if name in _TWINS:
            yield _with(node, func=ast.Name(_TWINS[name]))
        case ast.Call(ast.Name("abs"), [value]):
            yield value
        case ast.Attribute(ast.Name(name), member) if isinstance(
            value := getattr(namespace.get(name), member, None), Enum
        ):
            members = list(type(value))
            if value in members and len(members) > 1:
                yield _with(node, attr=members[(members.index(value) + 1) % len(members)].name)
    if _can_be_forgotten(node, above):
        yield ast.Pass()


def _forced(condition: ast.expr, *, holds: bool) -> ast.expr:
    """One that binds a name is still worked out, or the mutant would die merely for want of that name."""
    if any(isinstance(each, ast.NamedExpr) for each in ast.walk(condition)):
        return ast.BoolOp(ast.Or() if holds else ast.And(), [condition, ast.Constant(holds)])
    return ast.Constant(holds)


def _is_type(node: ast.AST) -> bool:
    """A union of classes, which no other operator could join."""
    last = ast.unparse(getattr(node, "right", node)).split("[")[0].split(".")[-1]
    return isinstance(getattr(node, "op", None), ast.BitOr) and last[0].isupper() and not last.isupper()


def _can_be_forgotten(node: ast.AST, above: tuple[Any, ...]) -> bool:
    match node:
        case ast.Expr(ast.Call() | ast.Await() | ast.Yield() | ast.YieldFrom()):
            return True
        case ast.Assign([ast.Attribute() | ast.Subscript() | ast.Tuple([ast.Attribute(), *_]), *_]):
            # An attribute that is never made fails any test at all, which would flatter the score.
            return not _dotted(above).endswith("__init__")
    return isinstance(node, ast.AugAssign | ast.Raise | ast.Continue | ast.Break | ast.Delete)


def _with(node: Any, **fields: Any) -> Any:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _quote(node: ast.AST, changed: ast.AST, parent: ast.AST) -> str:
    """A bare number or name is given with what surrounds it."""

    def short(each: ast.AST) -> str:
        text = " ".join(ast.unparse(each).split())
        half = _LONGEST_QUOTE // 2
        return text if len(text) <= _LONGEST_QUOTE else f"{text[:half]} ... {text[-half:]}"

    is_bare = isinstance(node, ast.Constant | ast.Attribute) and not hasattr(parent, "body")
    return f"{short(node)} => {short(changed)}" + (f" in {short(parent)}" if is_bare else "")

"""Emulates enough of Python 2 to run old Mininet scripts, which many courses still use."""

import ast
import builtins
import re
from collections.abc import Callable, Iterable
from functools import reduce
from types import CodeType
from typing import Any

_REWRITES = (
    # Turn a print statement into a tuple, so that its arguments are still evaluated.
    (r"(^|[:;])([ \t]*)print\b(?![ \t]*\()[ \t]*(>>)?", r"\1\2(), "),
    (r"^([ \t]*except[ \t]+(?:[\w.]+|\([^()\n]*\)))[ \t]*,[ \t]*(\w+)", r"\1 as \2"),
    (r"\.iter(items|keys|values)\(", r".\1("),
    (r"\.has_key\(", ".__contains__("),
)


def is_declared(code: str) -> bool:
    return bool(re.match(r"#![^\n]*python2", code))


def translate(code: str, path: str) -> CodeType:
    """Compile Python 2 source, keeping line numbers. Call `restore_builtins` before running it."""
    code = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), code)
    for pattern, replacement in _REWRITES:
        code = re.sub(pattern, replacement, code, flags=re.MULTILINE)
    tree = ast.parse(code, path)
    if not re.search(r"from __future__ import[^\n]*division", code):
        tree = ast.fix_missing_locations(_Python2Semantics().visit(tree))
    return compile(tree, path, "exec")


def restore_builtins() -> None:
    lost = {"xrange": range, "unicode": str, "basestring": str, "long": int, "reduce": reduce}
    vars(builtins).update(lost, raw_input=input, _divide=_divide)
    vars(builtins).update({f"_{f.__name__}_list": _listed(f) for f in (range, map, filter, zip)})


class _Python2Semantics(ast.NodeTransformer):
    """Restores Python 2's integer division, and its list results of range, map, filter and zip."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Div):
            return node
        call = ast.Call(ast.Name("_divide", ast.Load()), [node.left, node.right], [])
        return ast.copy_location(call, node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Div):
            return node
        quotient = ast.parse(f"_divide({ast.unparse(node.target)}, {ast.unparse(node.value)})")
        [statement] = quotient.body
        assert isinstance(statement, ast.Expr)
        return ast.copy_location(ast.Assign([node.target], statement.value), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in ("range", "map", "filter", "zip"):
            node.func.id = f"_{node.func.id}_list"
        return node


def _divide(one: Any, other: Any) -> Any:
    return one // other if isinstance(one, int) and isinstance(other, int) else one / other


def _listed(function: Callable[..., Iterable[Any]]) -> Callable[..., list[Any]]:
    return lambda *arguments: list(function(*arguments))

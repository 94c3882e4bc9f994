"""Whether the caller's loop has a test of its own. A generator learns of a `break` too late."""

from __future__ import annotations

import ast
import functools
import linecache
from types import FrameType

_SCOPES = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef


def loop_can_be_left(frame: FrameType) -> bool:
    """Whether the `for` statement that this frame is beginning has a `break` or a `return`.

    It is false where Python cannot show the source, as for `python -c`.
    """
    lines = linecache.getlines(frame.f_code.co_filename, frame.f_globals)
    return frame.f_lineno in _loops_with_exits("".join(lines))


@functools.lru_cache(maxsize=16)
def _loops_with_exits(source: str) -> set[int]:
    """The lines of their headings."""
    try:
        loops = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.For)]
    except SyntaxError:  # the file has been edited since the program began
        return set()
    return {
        line
        for loop in loops
        if any(_leaves(statement, (ast.Break, ast.Return)) for statement in loop.body)
        for line in range(loop.lineno, (loop.iter.end_lineno or loop.lineno) + 1)
    }


def _leaves(node: ast.AST, exits: tuple[type[ast.stmt], ...]) -> bool:
    if isinstance(node, _SCOPES):
        return False
    if isinstance(node, exits):
        return True
    inner = (ast.Return,) if isinstance(node, (ast.For, ast.While)) else exits
    return any(_leaves(child, inner) for child in ast.iter_child_nodes(node))

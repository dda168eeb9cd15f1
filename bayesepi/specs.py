"""Reads text such as ``gamma(mean=5, sd=2)`` into values, without evaluating any code."""

import ast
from collections.abc import Callable, Mapping
from typing import Any

from bayesepi.errors import InputError, unknown

Makers = Mapping[str, Callable[..., Any]]


def parse_spec(text: str, kind: str, makers: Makers, inner: Makers, example: str) -> Any:
    """Builds the value that `text` spells; calls inside its arguments come from `inner`."""

    def build(node: ast.expr, names: Makers) -> Any:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            return build(node.left, names) + build(node.right, names)
        if isinstance(node, ast.List | ast.Tuple):
            return tuple(build(item, names) for item in node.elts)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            name = node.func.id.lower().replace("_", "")
            if name not in names:
                raise unknown(f"{kind} distribution", node.func.id, names)
            keywords = {str(item.arg): build(item.value, inner) for item in node.keywords}
            return names[name](*(build(item, inner) for item in node.args), **keywords)
        return float(ast.literal_eval(node))

    try:
        return build(ast.parse(text.strip(), mode="eval").body, makers)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError) as error:
        detail = f" ({str(error).split('__init__() ')[-1]})" if type(error) is TypeError else ""
        raise InputError(
            f"Cannot read the {kind} {text!r}{detail}. Write it like {example!r}."
        ) from None

"""JMESPath as plain functions. Paths and equality skip the library's tree walk, which costs microseconds a node."""

from collections.abc import Callable, Iterator
from typing import Any

import jmespath
from jmespath.visitor import TreeInterpreter

Node = dict[str, Any]
Search = Callable[[Any], Any]

_INTERPRETER: Any = TreeInterpreter()
_CHAINS = ("subexpression", "index_expression", "pipe")
_FIRST_CHILD_IS_OUTERMOST = (*_CHAINS, "projection", "value_projection", "filter_projection", "flatten")


def compile_expression(expression: str) -> Search:
    return _compile(_tree(expression))


def plain_keys(expression: str) -> tuple[str, ...] | None:
    """The keys, if the expression does no more than look one up within another."""
    tree = _tree(expression)
    steps = tree["children"] if tree["type"] == "subexpression" else [tree]
    return tuple(step["value"] for step in steps) if all(step["type"] == "field" for step in steps) else None


def outer_keys(expression: str) -> list[str]:
    """The keys that the expression looks up in the value it is given: for a row, its columns."""
    return list(_outer_keys(_tree(expression)))


def is_true(value: object) -> bool:
    """Unlike Python, JMESPath holds 0 to be true."""
    return bool(value) or type(value) in (int, float)


def _tree(expression: str) -> Node:
    return dict(jmespath.compile(expression).parsed)


def _outer_keys(node: Node) -> Iterator[str]:
    if node["type"] == "field":
        yield node["value"]
    elif node["type"] not in ("expref", "slice"):
        for child in node["children"][: 1 if node["type"] in _FIRST_CHILD_IS_OUTERMOST else None]:
            yield from _outer_keys(child)


def _compile(node: Node) -> Search:
    kind, argument, children = node["type"], node.get("value"), node["children"]
    if kind == "field":
        return lambda value: value.get(argument) if type(value) is dict else None
    if kind == "literal":
        return lambda _value: argument
    if kind in _CHAINS:
        return _chain([_compile(child) for child in children])
    if kind in ("and_expression", "or_expression"):
        left, right = map(_compile, children)
        decisive = kind == "or_expression"
        return lambda value: first if is_true(first := left(value)) is decisive else right(value)
    if kind == "comparator" and argument in ("eq", "ne") and _is_text(children[1]):
        left, text, equal = _compile(children[0]), children[1]["value"], argument == "eq"
        return lambda value: (left(value) == text) is equal
    return lambda value: _INTERPRETER.visit(node, value)


def _is_text(node: Node) -> bool:
    return bool(node["type"] == "literal" and isinstance(node["value"], str))


def _chain(steps: list[Search]) -> Search:
    def follow(value: Any) -> Any:
        for step in steps:
            value = step(value)
        return value

    return follow

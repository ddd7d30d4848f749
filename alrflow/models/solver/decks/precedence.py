"""Parsing a template, and refusing what Jinja groups otherwise than an engineer would."""

from typing import Any

from jinja2 import Environment, nodes
from jinja2.parser import Parser


class _Parser(Parser):
    """Jinja's tree does not show parentheses, so they are noted here."""

    def __init__(self, environment: Environment, text: str) -> None:
        super().__init__(environment, text)
        self.enclosed: set[int] = set()

    def parse_primary(self, *arguments: Any, **options: Any) -> nodes.Expr:
        opens = self.stream.current.type == "lparen"
        node = super().parse_primary(*arguments, **options)
        if opens:
            self.enclosed.add(id(node))
        return node


def parse(environment: Environment, text: str) -> nodes.Template:
    parser = _Parser(environment, text)
    tree = parser.parse()
    for node in tree.find_all(nodes.BinExpr):
        if doubt := _doubt(node, parser.enclosed):
            parser.fail(doubt, node.lineno)
    return tree


def _doubt(node: nodes.BinExpr, enclosed: set[int]) -> str | None:
    match node:
        case nodes.Pow(left=nodes.Neg(), right=nodes.Const(value=int(power))) if power % 2:
            return None  # the same either way
        case nodes.Pow(left=nodes.Neg()) if id(node.left) not in enclosed:
            return "Jinja takes -x**2 for (-x)**2. Write that, or -(x**2)."
        case nodes.Pow(left=nodes.Pow()) if id(node.left) not in enclosed:
            return "Jinja takes a**b**c for (a**b)**c. Write that, or a**(b**c)."
        case nodes.Mul(right=nodes.Filter(name="field")) if id(node.right) not in enclosed:
            return (
                "Jinja takes 2 * x | field(8) for the field of x, written twice. "
                "Write (2 * x) | field(8), or 2 * (x | field(8)) for that."
            )
    return None

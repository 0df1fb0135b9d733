"""A long formula as a table of operations (a tape), and the short loop that interprets it.

Compiling thousands of operations takes minutes, whereas the loop's size does not depend on their number. A long
formula is mostly like terms side by side, so operations of one kind are taken together and vectorise across the terms.
"""

import ast
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

_OPERATORS = {ast.Add: "{} + {}", ast.Mult: "{} * {}", ast.Div: "{} / {}"}
_MOST_OPERANDS = 3

# `values` holds x, the coefficients, and then each operation's result. Unsigned indices spare a test for negative ones.
_LOOP = """\
def work_through(groups, operands, size, x, c, count):
    values = np.empty(size)
    values[0] = x
    for i in range(count):
        values[1 + i] = c[i]
    for group in range(len(groups)):
        kind, first, stop = groups[group, 0], groups[group, 1], groups[group, 2]
{branches}
    return values


work_through = kernel(work_through, cache=False)
"""
_BRANCH = """\
        if kind == {kind}:
            for i in range(first, stop):
                values[i] = {code}"""
# A loop vectorises only if its arguments lie side by side.
_COSTLY_BRANCH = """\
        if kind == {kind}:
            for i in range(first, stop):
                values[i] = values[operands[i, 0]]
            for i in range(first, stop):
                values[i] = {code}"""
_FUNCTION = """
{name}_groups, {name}_operands = np.array({groups}, np.uint64).reshape(-1, 3), np.array({operands}, np.uint32)


@replaceable
def {name}(x, c):
    values = work_through({name}_groups, {name}_operands, {size}, x, c, {count})
    return {results}
"""


@dataclass(frozen=True, eq=False)
class _Value:
    #: The operation, with {} for each operand. Empty for x and the coefficients.
    code: str = ""
    operands: tuple["_Value", ...] = ()
    #: Its depth in the graph. Operations of one round depend only on earlier rounds, so they may be done in any order.
    round: int = 0


def taped(bodies: dict[str, str], coefficients: int) -> str:
    """The source of functions of (x, c) that compute what these bodies do. They are written by `program_for`."""
    tapes = {name: _Tape(body, coefficients) for name, body in bodies.items()}
    kinds = sorted({value.code for tape in tapes.values() for value in tape.operations})
    branches = "\n".join(_branch(kind, code) for kind, code in enumerate(kinds))
    return "\n".join([_LOOP.format(branches=branches), *(tape.source(name, kinds) for name, tape in tapes.items())])


def _branch(kind: int, code: str) -> str:
    if code.startswith("maths.") and code.count("{}") == 1:
        return _COSTLY_BRANCH.format(kind=kind, code=code.format("values[i]"))
    operands = (f"values[operands[i, {column}]]" for column in range(_MOST_OPERANDS))
    return _BRANCH.format(kind=kind, code=code.format(*operands))


class _Tape:
    def __init__(self, body: str, coefficients: int) -> None:
        self.operations: list[_Value] = []
        self._named = {"x": _Value()}
        self._coefficients = [_Value() for _ in range(coefficients)]
        for line in body.splitlines():
            match ast.parse(line.strip()).body[0]:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    self._named[name] = self._read(value)
                case ast.Return(value=ast.Tuple(elts=results)):
                    self._results = [self._read(result) for result in results]
                case ast.Return(value=ast.expr() as result):
                    self._results = [self._read(result)]

    def source(self, name: str, kinds: list[str]) -> str:
        def turn(value: _Value) -> tuple[int, int]:
            return value.round, kinds.index(value.code)

        operations = sorted(self.operations, key=turn)
        place = {value: index for index, value in enumerate([self._named["x"], *self._coefficients, *operations])}
        groups = []
        for (_, kind), members in itertools.groupby(operations, turn):
            places = [place[member] for member in members]
            groups.append([kind, places[0], places[-1] + 1])
        operands = [[place[operand] for operand in value.operands] for value in place]
        return _FUNCTION.format(
            name=name,
            groups=groups,
            operands=[row + [0] * (_MOST_OPERANDS - len(row)) for row in operands],
            size=len(place),
            count=len(self._coefficients),
            results=", ".join(f"values[{place[result]}]" for result in self._results),
        )

    def _read(self, node: ast.expr) -> _Value:
        match node:
            case ast.Name(id=name):
                return self._named[name]
            case ast.Subscript(slice=ast.Constant(value=int() as index)):
                return self._coefficients[index]
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int() as exponent)):
                return self._power(self._read(base), exponent)
            case ast.BinOp(op=operator):
                members = []
                while isinstance(node, ast.BinOp) and type(node.op) is type(operator):
                    members.append(self._read(node.right))
                    node = node.left
                return self._chain(_OPERATORS[type(operator)], [self._read(node), *reversed(members)])
            case ast.Call(func=function, args=[ast.Compare(left=test, ops=[relation]), *choices]):
                sign = "==" if isinstance(relation, ast.Eq) else "<"
                code = f"{ast.unparse(function)}({{}} {sign} 0.0, {{}}, {{}})"
                return self._operation(code, *map(self._read, [test, *choices]))
            case ast.Call(func=function, args=arguments):
                code = f"{ast.unparse(function)}({', '.join(['{}'] * len(arguments))})"
                return self._operation(code, *map(self._read, arguments))
        return self._operation(repr(float(ast.literal_eval(node))))

    def _chain(self, code: str, members: Sequence[_Value]) -> _Value:
        """A sum or a product, by halves, which takes far fewer rounds. A quotient has only two members."""
        if len(members) == 1:
            return members[0]
        half = (len(members) + 1) // 2
        return self._operation(code, self._chain(code, members[:half]), self._chain(code, members[half:]))

    def _power(self, base: _Value, exponent: int) -> _Value:
        if exponent == 1:
            return base
        root = self._power(base, exponent // 2)
        return self._chain(_OPERATORS[ast.Mult], [root, root, base] if exponent % 2 else [root, root])

    def _operation(self, code: str, *operands: _Value) -> _Value:
        value = _Value(code, operands, 1 + max((operand.round for operand in operands), default=0))
        self.operations.append(value)
        return value

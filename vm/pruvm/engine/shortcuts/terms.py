"""Formulas over unsigned 64-bit numbers. Making one folds whatever is known already."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count

from pruvm.engine.kernel.registers import ones

_FOLDS: dict[str, Callable[[int, int], int]] = {
    "add": operator.add, "sub": operator.sub, "mul": operator.mul,
    "shl": operator.lshift, "shr": operator.rshift,
    "and": operator.and_, "or": operator.or_, "xor": operator.xor, "min": min, "max": max,
    "low": lambda value, bits: value & ones(bits),
    "top_bit": lambda value, if_none: value.bit_length() - 1 if value else if_none,
}  # fmt: skip
_COMMUTATIVE = ("add", "mul", "and", "or", "xor")


@dataclass(eq=False, slots=True)
class Term:
    """A number below `2 ** bits`. Its operands all have a lower `number`."""

    bits: int
    number: int = field(default_factory=count().__next__, kw_only=True)

    @property
    def operands(self) -> tuple["Value", ...]:
        return ()


Value = Term | int


@dataclass(eq=False, slots=True)
class Operation(Term):
    op: str
    left: Value
    right: Value

    @property
    def operands(self) -> tuple[Value, ...]:
        return self.left, self.right


def width(value: Value) -> int:
    return value.bits if isinstance(value, Term) else value.bit_length()


def make(op: str, left: Value, right: Value) -> Value:
    """`low` keeps the lowest `right` bits. Shifts are by less than 64."""
    if isinstance(left, int) and isinstance(right, int):
        return _FOLDS[op](left, right) & ones(64)
    if op in _COMMUTATIVE and isinstance(left, int):
        left, right = right, left
    simpler = _with_constant(op, left, right) if isinstance(right, int) else None
    if simpler is not None:
        return simpler
    if left is right and op in ("and", "or", "min", "max"):
        return left
    if left is right and op in ("add", "sub", "xor"):
        return make("shl", left, 1) if op == "add" else 0
    return Operation(min(64, _result_width(op, left, right)), op, left, right)


def _with_constant(op: str, left: Value, right: int) -> Value | None:
    if op == "low":
        return _low(left, right)
    if right == 0 and op != "top_bit":
        return 0 if op in ("mul", "and", "min") else left
    if op == "shr" and right >= width(left):
        return 0
    if op == "sub":
        return make("add", left, -right & ones(64))
    if op == "and" and right == ones(right.bit_length()):
        return make("low", left, right.bit_length())
    if op == "and" and not right & 1:
        # The bits that the mask drops may then move without moving the result.
        zeros = (right & -right).bit_length() - 1
        return make("shl", make("and", make("shr", left, zeros), right >> zeros), zeros)
    return None


def _low(value: Value, bits: int) -> Value | None:
    """Sums of constants are gathered, so that a stack pointer is seen to come back."""
    match value:
        case Operation(
            _, "add", Operation(kept, "low", Operation(_, "add", start, int(first))), int(second)
        ) if kept >= bits:
            return make("low", make("add", start, first + second & ones(bits)), bits)
    return value if width(value) <= bits else None


def _result_width(op: str, left: Value, right: Value) -> int:
    a, b = width(left), width(right)
    if isinstance(right, int) and op in ("low", "shl", "shr"):
        return {"low": right, "shl": a + right, "shr": a - right}[op]
    widths = {"add": max(a, b) + 1, "sub": 64, "mul": a + b, "shl": 64, "shr": a, "top_bit": 6}
    return widths.get(op, max(a, b))


def closure(values: Iterable[Value]) -> list[Term]:
    """Every term that these are made from, operands first."""
    found: set[Term] = set()
    pending = list(values)
    while pending:
        value = pending.pop()
        if isinstance(value, Term) and value not in found:
            found.add(value)
            pending += value.operands
    return sorted(found, key=lambda term: term.number)

"""Decides whether the passes of a loop can be jumped over, and on what conditions.

Only clocks and counters may steer the loop as they move. Whatever else a pass changes must come
right by itself within a few passes, which are left to run for real after the jump.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from pruvm.engine.kernel.registers import ones
from pruvm.engine.listing import Listing
from pruvm.engine.shortcuts.terms import Operation, Term, Value, closure, make
from pruvm.engine.shortcuts.trace import Clock, Guard, Input, Step, Trace, UnsuitableError
from pruvm.isa import Branch, Instruction, Jump

_MOST_STARTS = 8


class Plan(NamedTuple):
    trace: Trace
    guards: list[Guard]
    strides: dict[Input, int]
    """What each pass adds to each counter."""
    settling: int
    """The passes that bring all other places up to date."""
    directions: dict[Term, int]
    """For the terms of the guards that move: 1 if up, -1 if down."""
    held: set[Term]
    """Moving terms that must not change, so that what is made from them moves one way only."""


def plan_shortcut(steps: Sequence[Step], listing: Listing) -> Plan | None:
    with suppress(UnsuitableError):
        for start in _starts(steps, listing.code)[:_MOST_STARTS]:
            if plan := _plan(Trace([*steps[start:], *steps[:start]], listing)):
                return plan
    return None


def _starts(steps: Sequence[Step], code: Mapping[int, Instruction]) -> list[int]:
    """Places to begin a pass, best first: a wait enters at the head of its outermost loop."""

    def rank(index: int) -> tuple[bool, int]:
        pc, before = steps[index].pc, steps[index - 1].pc
        match code.get(before):
            case Branch() | Jump(int(), None) if pc <= before:
                return False, pc - before
        return True, pc

    return sorted(range(len(steps)), key=rank)


def _plan(trace: Trace) -> Plan | None:
    """None if the pass tests what the one before it read, which another start may avoid."""
    after = {each: trace.read(each.place) for each in list(trace.inputs.values())}
    changed = {each: value for each, value in after.items() if value is not each}
    strides = {each: stride for each, value in changed.items() if (stride := _stride(each, value))}
    sources = {each: closure([value]) for each, value in changed.items() if each not in strides}
    depths, moving = _lags(sources, strides)

    guards = list(trace.guards)
    steering = {term for term in closure(guard.gap for guard in guards) if term in sources}
    if steering & moving:
        return None
    for each in reversed(depths):
        if each in steering:
            guards.append(Guard("eq", make("sub", changed[each], each)))
            steering.update(term for term in sources[each] if term in sources)

    directions, held = _motion(guards, strides)
    lag = max((depth for each, depth in depths.items() if each not in steering), default=0)
    return Plan(trace, guards, strides, 1 + lag, directions, held)


def _stride(before: Input, after: Value) -> int:
    """What a pass adds to a counter; 0 if this is none."""
    match after:
        case Operation(before.bits, "low", Operation(_, "add", start, int(amount))) if (
            start is before
        ):
            half = 1 << before.bits - 1
            return (amount + half & ones(before.bits)) - half
    return 0


def _lags(
    sources: Mapping[Input, list[Term]], strides: Collection[Input]
) -> tuple[dict[Input, int], set[Input]]:
    """How many passes back each input's value comes from, sources first, and which ones move."""
    graph = {
        each: [term for term in terms if isinstance(term, Input) and term in sources]
        for each, terms in sources.items()
    }
    depths: dict[Input, int] = {}
    moving: set[Input] = set()
    try:
        for each in TopologicalSorter(graph).static_order():
            depths[each] = 1 + max((depths[source] for source in graph[each]), default=0)
            if any(isinstance(t, Clock) or t in strides or t in moving for t in sources[each]):
                moving.add(each)
    except CycleError:
        raise UnsuitableError from None
    return depths, moving


def _motion(guards: list[Guard], strides: Mapping[Input, int]) -> tuple[dict[Term, int], set[Term]]:
    directions: dict[Term, int] = {}
    slowness: dict[Term, int] = {}  # the right shifts between a term and its clock or counter
    held: set[Term] = set()
    for term in closure(guard.gap for guard in guards):
        if isinstance(term, Clock) or (isinstance(term, Input) and term in strides):
            directions[term] = -1 if isinstance(term, Input) and strides[term] < 0 else 1
            slowness[term] = 0
        elif isinstance(term, Operation):
            moving = [
                each for each in term.operands if isinstance(each, Term) and each in directions
            ]
            free = min(
                (each for each in moving if _may_move(term, each)),
                key=slowness.__getitem__,
                default=None,
            )
            held.update(each for each in moving if each is not free)
            if free:
                falls = term.op == "sub" and free is term.right
                directions[term] = -directions[free] if falls else directions[free]
                slowness[term] = slowness[free] + (term.op == "shr")
    tested = (guard.gap for guard in guards if guard.relation == "eq")
    if any(slowness.get(term) == 0 for term in (*held, *tested) if isinstance(term, Term)):
        raise UnsuitableError  # it differs in the very next pass
    return directions, held


def _may_move(term: Operation, operand: Term) -> bool:
    """Whether the result goes one way only as this operand does, and the other stays."""
    if term.left is term.right:
        return False
    return term.op in ("add", "sub", "mul") or (
        term.op in ("low", "shl", "shr") and operand is term.left
    )

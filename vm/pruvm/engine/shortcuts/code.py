"""WebAssembly text for one shortcut, which runs where a pass of its loop starts.

It checks the guards for the pass at hand. Then it works back from each guard to the clocks and
counters, finding each term's room: how far it may move before a guard turns or a value wraps.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from pruvm.engine import emit, state
from pruvm.engine.emit import const, get
from pruvm.engine.kernel.registers import ones
from pruvm.engine.shortcuts.plan import Plan
from pruvm.engine.shortcuts.terms import Operation, Term, Value, closure, width
from pruvm.engine.shortcuts.trace import MEMORY, Access, Clock, Given, Guard, Input, Place

_LONGEST_PAUSE = 63  # passes
_FORMULAS = {
    "shr": "(i64.shr_u {a} {b})",
    "min": "(select {a} {b} (i64.lt_u {a} {b}))",
    "max": "(select {a} {b} (i64.gt_u {a} {b}))",
    "top_bit": "(select {b} (i64.sub (i64.const 63) (i64.clz {a})) (i64.eqz {a}))",
}
_FAILURES = {"lt": "ge_s", "le": "gt_s", "gt": "le_s", "ge": "lt_s", "eq": "ne", "ne": "eq"}
# The room of a gap, by relation and direction. For `ne` moving away from zero, it wraps to plenty.
_ROOMS = {
    ("lt", 1): "(i64.sub (i64.const -1) {gap})", ("le", 1): "(i64.sub (i64.const 0) {gap})",
    ("gt", -1): "(i64.sub {gap} (i64.const 1))", ("ge", -1): "{gap}",
    ("ne", 1): "(i64.sub (i64.const -1) {gap})", ("ne", -1): "(i64.sub {gap} (i64.const 1))",
    ("eq", 1): "(i64.const 0)", ("eq", -1): "(i64.const 0)",
}  # fmt: skip


def _wide(number: int) -> str:
    return f"(i64.const {number})"


def _extended(word: str) -> str:
    return f"(i64.extend_i32_u {word})"


def _at_least_one(number: str) -> str:
    return _FORMULAS["max"].format(a=number, b=_wide(1))


class Shortcut:
    """`name` sets its globals apart from those of the module's other shortcuts."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.start = plan.trace.steps[0].pc
        self._plan = plan
        self._name = name
        self._terms = closure([*(guard.gap for guard in plan.guards), *plan.strides])
        self._numbers = {term: number for number, term in enumerate(self._terms)}
        self._rooms: dict[Term, list[str]] = defaultdict(list)

    @property
    def globals(self) -> str:
        return "".join(
            f"(global ${kind}{self._name} (mut i32) {const(0)})" for kind in ("pause", "patience")
        )

    @property
    def locals(self) -> list[str]:
        """All of 64 bits. Shortcuts can share them."""
        numbered = [f"{kind}{n}" for kind in ("term", "room") for n in range(len(self._terms))]
        return ["passes", "bound", *numbered]

    @cached_property  # a block inside a loop is written twice, and `_rooms` would fill twice
    def text(self) -> str:
        """Each failure doubles the passes that go by before the next attempt."""
        plan, pause, patience = self._plan, f"$pause{self._name}", f"$patience{self._name}"
        doubled = f"(i32.or (i32.shl (global.get {patience}) {const(1)}) {const(1)})"
        return f"""(block $missed
            (if (global.get {pause}) (then
              (global.set {pause} (i32.sub (global.get {pause}) {const(1)})) (br $missed)))
            (global.set {pause} (global.get {patience}))
            (global.set {patience} (i32.and {doubled} {const(_LONGEST_PAUSE)}))
            {"".join(map(self._check_access, dict.fromkeys(plan.trace.accesses)))}
            {"".join(self._check_guards())}
            (local.set $passes (i64.div_s {emit.cycles_to_limit()} {_wide(plan.trace.period)}))
            (br_if $missed (i64.le_s {get("passes")} {_wide(plan.settling)}))
            {"".join(self._limit_passes())}
            (local.set $passes (i64.sub {get("passes")} {_wide(plan.settling)}))
            (br_if $missed (i64.le_s {get("passes")} {_wide(0)}))
            (global.set {pause} {const(plan.settling)}) (global.set {patience} {const(0)})
            {"".join(self._advance_counters())}
            {self._advance_time()})"""

    def _value(self, value: Value) -> str:
        return get(f"term{self._numbers[value]}") if isinstance(value, Term) else _wide(value)

    @staticmethod
    def _check_access(access: Access) -> str:
        """That it reaches plain RAM, where neither the other core nor the host would notice."""
        address, length, loading = access
        table = "load" if loading else "careful_store"
        pages = {place >> state.PAGE_BITS for place in (address, address + length - 1)}
        entries = (emit.page_entry(table, const(page << state.PAGE_BITS)) for page in pages)
        text = "".join(f"(br_if $missed (i32.eqz {entry}))" for entry in entries)
        watch = f"(local.set $value {const(address)}) {emit.avoid_watched_words(length)}"
        return text if loading else text + watch

    def _check_guards(self) -> Iterator[str]:
        for term in self._terms:
            yield f"(local.set $term{self._numbers[term]} {self._formula(term)})"
            if isinstance(term, Clock):
                yield f"(br_if $missed (i64.gt_u {self._value(term)} {_wide(state.WORD)}))"
        for relation, gap in dict.fromkeys(self._plan.guards):
            yield f"(br_if $missed (i64.{_FAILURES[relation]} {self._value(gap)} {_wide(0)}))"

    def _formula(self, term: Term) -> str:
        match term:
            case Input(place=place):
                return _extended(_read(place))
            case Given(text=text):
                return _extended(text)
            case Clock(_, is_timer, cycle):
                return emit.clock_count(is_timer, cycle)
            case Operation(bits, "low", value):
                return f"(i64.and {self._value(value)} {_wide(ones(bits))})"
        assert isinstance(term, Operation)
        formula = _FORMULAS.get(term.op, f"(i64.{term.op} {{a}} {{b}})")
        return formula.format(a=self._value(term.left), b=self._value(term.right))

    def _limit_passes(self) -> Iterator[str]:
        plan = self._plan
        for guard in plan.guards:
            self._note_room_of_gap(guard)
        for term in plan.held:
            self._rooms[term].append(_wide(0))
        for term in reversed(self._terms):
            rooms = [*self._rooms[term], *self._room_before_wrapping(term)]
            if not rooms:
                continue
            room = f"room{self._numbers[term]}"
            yield f"(local.set ${room} {rooms[0]})"
            yield from (_lower_to(room, other) for other in rooms[1:])
            if isinstance(term, Operation):
                self._pass_room_on(term, get(room))
            else:
                further = f"(i64.div_u {get(room)} {self._stride(term)})"
                yield _lower_to("passes", f"(i64.add {further} {_wide(1)})")

    def _note_room_of_gap(self, guard: Guard) -> None:
        if isinstance(guard.gap, Term) and guard.gap in self._plan.directions:
            room = _ROOMS.get((guard.relation, self._plan.directions[guard.gap]))
            if room:
                self._rooms[guard.gap].append(room.format(gap=self._value(guard.gap)))

    def _room_before_wrapping(self, term: Term) -> list[str]:
        """Sums and products may wrap at 64 bits: only taking bits out of them would show it."""
        direction = self._plan.directions.get(term)
        if not direction or (isinstance(term, Operation) and term.op not in ("low", "shr")):
            return []
        if direction < 0:
            return [self._value(term)]
        most = _wide(ones(term.bits))
        if isinstance(term, Operation) and term.op == "shr":
            most = f"(i64.shr_u {_wide(ones(width(term.left)))} {self._value(term.right)})"
        return [f"(i64.sub {most} {self._value(term)})"]

    def _pass_room_on(self, term: Operation, room: str) -> None:
        """To each operand that moves. One that is held has less room already."""
        for operand, other in (term.operands, term.operands[::-1]):
            if not isinstance(operand, Term) or operand not in self._plan.directions:
                continue
            amount = self._value(other)
            if term.op == "mul":
                room_of_operand = f"(i64.div_u {room} {_at_least_one(amount)})"
            elif term.op == "shl":
                room_of_operand = f"(i64.shr_u {room} {amount})"
            elif term.op == "shr":
                rising = self._plan.directions[operand] > 0
                ahead = f"(i64.xor {self._value(operand)} {_wide(-rising)})"
                dropped = f"(i64.sub (i64.shl {_wide(1)} {amount}) {_wide(1)})"
                room_of_operand = f"(i64.or (i64.shl {room} {amount}) (i64.and {ahead} {dropped}))"
            else:
                room_of_operand = room
            self._rooms[operand].append(room_of_operand)

    def _stride(self, term: Term) -> str:
        if isinstance(term, Input):
            return _wide(abs(self._plan.strides[term]))
        assert isinstance(term, Clock)
        # A clock that stands still is taken to run, which can only shorten the jump.
        rate = _at_least_one(emit.clock_rate(is_timer=True)) if term.is_timer else _wide(1)
        return f"(i64.mul {rate} {_wide(self._plan.trace.period)})"

    def _advance_counters(self) -> Iterator[str]:
        for counter, stride in self._plan.strides.items():
            moved = f"(i64.add {self._value(counter)} (i64.mul {get('passes')} {_wide(stride)}))"
            yield _write(counter.place, f"(i32.wrap_i64 {moved})")

    def _advance_time(self) -> str:
        """The skipper's next attempt, and `$stop` with it, are put off until all has settled."""
        period, length = self._plan.trace.period, len(self._plan.trace.steps)
        stalls = f"(i64.mul {get('passes')} {_wide(period - length)})"
        settling = self._plan.settling * period
        delay = f"(i64.add {get('wide')} {_wide(settling)})"
        return f"""
            {emit.add_to("stalls", f"(i32.wrap_i64 {stalls})")}
            (local.set $wide (i64.mul {get("passes")} {_wide(period)}))
            {_add_to_core("jumped", get("wide"))} {_add_to_core("next_probe", delay)}
            (local.set $stop (i64.add {get("stop")} {delay}))
            {emit.add_to("left", const(settling))}
            {emit.stop_at_limit()}"""


def _add_to_core(field: str, amount: str) -> str:
    return emit.set_of_core(field, f"(i64.add {emit.of_core(field)} {amount})")


def _lower_to(name: str, bound: str) -> str:
    least = _FORMULAS["min"].format(a=get(name), b=get("bound"))
    return f"(local.set $bound {bound}) (local.set ${name} {least})"


def _ram(place: Place) -> str:
    return f"(i32.add {emit.page_entry('load', const(place.start))} {const(place.start)})"


def _read(place: Place) -> str:
    if place.holder == MEMORY:
        return f"({emit.LOADS[place.size]} {_ram(place)})"
    return emit.read_bytes(place.holder, place.start, place.size)


def _write(place: Place, value: str) -> str:
    if place.holder == MEMORY:
        return f"({emit.STORES[place.size]} {_ram(place)} {value})"
    return f"(local.set ${place.holder} {emit.merge_bytes(*place, value)})"

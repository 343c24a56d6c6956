"""One pass of a loop as formulas: what it leaves behind, and what makes it go this way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pruvm import isa
from pruvm.engine import emit, state
from pruvm.engine.kernel.bus import load_latency
from pruvm.engine.kernel.peripherals import CYCLE, control_owner
from pruvm.engine.kernel.quick import is_in_one_register
from pruvm.engine.kernel.registers import ones
from pruvm.engine.kernel.timer import COUNT
from pruvm.engine.listing import Listing
from pruvm.engine.shortcuts.terms import Term, Value, make
from pruvm.isa import Alu, Branch, Burst, Instruction, Jump, Ldi, Operand, Reg, Transfer

MEMORY = "memory"
_Byte = tuple[Value, int]  # a value, and which byte of it
# How a branch's last operand stands to the one before it: if it is taken, and if it is not.
_RELATIONS = {
    "qbgt": ("gt", "le"), "qbge": ("ge", "lt"), "qblt": ("lt", "ge"),
    "qble": ("le", "gt"), "qbeq": ("eq", "ne"), "qbne": ("ne", "eq"),
}  # fmt: skip


class UnsuitableError(Exception):
    """The loop is no wait that a shortcut can follow."""


class Step(NamedTuple):
    pc: int
    target: int
    """The address, if it is a load or a store."""


class Place(NamedTuple):
    """Bytes of `MEMORY`, or of a local of the translated code."""

    holder: str
    start: int = 0
    size: int = 4


@dataclass(eq=False, slots=True)
class Input(Term):
    """What a place holds as the pass starts."""

    place: Place


@dataclass(eq=False, slots=True)
class Given(Term):
    """A word that no pass can change, and the WebAssembly that fetches it."""

    text: str


@dataclass(eq=False, slots=True)
class Clock(Term):
    """The IEP's count or the core's CYCLE, read `cycle` cycles into the pass."""

    is_timer: bool
    cycle: int


class Guard(NamedTuple):
    """`gap`, as a signed number, stands in `relation` to zero."""

    relation: str
    gap: Value


class Access(NamedTuple):
    address: int
    length: int
    loading: bool


class Trace:
    def __init__(self, steps: Sequence[Step], listing: Listing) -> None:
        code = listing.translatable  # so no instruction fetches a stale product
        self.steps = steps
        self.guards: list[Guard] = []
        self.accesses: list[Access] = []
        self.inputs: dict[Place, Input] = {}
        self.period = 0
        self._written: dict[tuple[str, int], _Byte] = {}
        self._mixtures: dict[tuple[Value, int], list[_Byte]] = {}  # by value and size
        for step, following in zip(steps, [*steps[1:], steps[0]], strict=True):
            if step.pc not in code:
                raise UnsuitableError
            self._run(code[step.pc], step)
            if not self._goes_on(code[step.pc], step.pc, following.pc):
                self._repeat_hardware_loop(step.pc + 1, following.pc)
            elif following.pc in listing.loop_tops:
                self._need("eq", self.read(Place("loop_count")), 0)
            self.period += _cycles(code[step.pc], step.target)

    def read(self, place: Place) -> Value:
        holder, start, size = place
        parts = [self._written.get((holder, start + byte)) for byte in range(size)]
        if not any(parts):
            return self.inputs.setdefault(place, Input(8 * size, place))
        value, first = parts[0] or (0, 0)
        if parts == [(value, first + byte) for byte in range(size)]:
            return _bits(value, 8 * first, 8 * size)
        cells = [Place(holder, start + byte, 1) for byte in range(size)]
        whole: Value = 0
        for byte, cell in enumerate(cells):
            whole = make("add", whole, make("shl", self.read(cell), 8 * byte))
        whole = make("low", whole, 8 * size)
        if isinstance(whole, Term):
            known = zip(parts, cells, strict=True)
            self._mixtures[whole, size] = [part or (self.read(cell), 0) for part, cell in known]
        return whole

    def _write(self, place: Place, value: Value) -> None:
        value = make("low", value, 8 * place.size)
        if place.holder == "r30":
            self._need("eq", value, self.read(place))
            return
        # A register that is saved and restored whole gives each field back as it was.
        parts = self._mixtures.get((value, place.size))
        for byte in range(place.size):
            self._written[place.holder, place.start + byte] = (
                parts[byte] if parts else (value, byte)
            )

    def _get(self, operand: Operand) -> Value:
        return self.read(_place(operand)) if isinstance(operand, Reg) else operand

    def _need(self, relation: str, left: Value, right: Value) -> None:
        self.guards.append(Guard(relation, make("sub", left, right)))

    def _run(self, instruction: Instruction, step: Step) -> None:
        match instruction:
            case Ldi(dst, value):
                self._write(_place(dst), value)
            case Alu(dst=dst):
                self._write(_place(dst), self._compute(instruction))
            case Burst(length=int(length)):
                self._burst(instruction, length, step.target)
            case Transfer(device=device, reg=reg, length=int(length)):
                self._transfer_in(device, reg, length)
            case Branch() | Jump():
                pass
            case _:
                raise UnsuitableError

    def _compute(self, instruction: Alu) -> Value:
        op, a = instruction.op, self._get(instruction.src)
        if op == "not":
            return make("sub", state.WORD, a)
        b = self._get(instruction.arg)
        match op:
            case "and" | "or" | "xor" | "min" | "max":
                return make(op, a, b)
            case "lsl" | "lsr":
                return make("shl" if op == "lsl" else "shr", a, make("low", b, 5))
            case "set":
                return make("or", a, make("shl", 1, make("low", b, 5)))
            case "clr":
                return make("and", a, make("xor", state.WORD, make("shl", 1, make("low", b, 5))))
            case "lmbd":
                seeks_zero = make("xor", make("low", b, 1), 1)
                flip = make("mul", seeks_zero, ones(8 * instruction.src.size))
                return make("top_bit", make("xor", a, flip), 32)
        return self._sum(op, a, b, 8 * instruction.dst.size)

    def _sum(self, op: str, a: Value, b: Value, bits: int) -> Value:
        subtracts = op not in ("add", "adc")
        sign = "sub" if subtracts else "add"
        result = make(sign, b, a) if op in ("rsb", "rsc") else make(sign, a, b)
        if op in ("adc", "suc", "rsc"):
            result = make(sign, result, make("xor", self.read(Place("carry")), int(subtracts)))
        self._write(Place("carry"), make("xor", _bits(result, bits, 1), int(subtracts)))
        return result

    def _burst(self, instruction: Burst, length: int, target: int) -> None:
        if instruction.op.endswith("bbo"):
            base = self._get(Reg(instruction.base))
        else:
            base = Given(32, emit.core_word("constants", instruction.base))
        address = make("low", make("add", base, self._get(instruction.offset)), 32)
        self._need("eq", address, target)
        loading = instruction.op.startswith("l")
        if target < state.INTC:
            self.accesses.append(Access(target, length, loading))
        elif not loading or not is_in_one_register(target, length):
            raise UnsuitableError
        word = self._peripheral(target & ~3) if target >= state.INTC else None
        for reg, distance in emit.pieces(instruction.reg.start, length):
            cell = Place(MEMORY, target + distance, reg.size)
            if word:
                self._write(_place(reg), make("shr", word, 8 * (cell.start & 3)))
            elif loading:
                self._write(_place(reg), self.read(cell))
            else:
                self._write(cell, self._get(reg))

    def _peripheral(self, address: int) -> Term:
        """Clocks apart, these change only by a store or an event, which both end a stretch."""
        if control_owner(address) >= 0 and address % state.CONTROL_STRIDE == CYCLE:
            self._need("eq", Given(32, emit.own_control_register(CYCLE)), address)
            return Clock(32, is_timer=False, cycle=self.period)
        if address == state.IEP + COUNT:
            return Clock(32, is_timer=True, cycle=self.period)
        if control_owner(address) >= 0:
            raise UnsuitableError
        return Given(32, emit.steady_register(address))

    def _transfer_in(self, device: int, first: Reg, length: int) -> None:
        source: Value = ones(64) if device == isa.FILL else 0
        if device == isa.MULTIPLIER:
            self._need("eq", Given(32, emit.core_word("multiplier")), 0)
            source = make("mul", self._get(Reg(28)), self._get(Reg(29)))
        for reg, _ in emit.pieces(first.start, length):
            shift = 8 * (reg.start - Reg(26).start) if device == isa.MULTIPLIER else 0
            self._write(_place(reg), make("shr", source, shift))

    def _goes_on(self, instruction: Instruction, pc: int, following: int) -> bool:
        """Guard the way to `following`. False if only a hardware loop can lead there."""
        match instruction:
            case Jump(target, link):
                self._need("eq", make("low", self._get(target), 16), following)
                if link:
                    self._write(_place(link), pc + 1)
            case Branch(op, offset, src, arg):
                taken = following == pc + offset
                if not taken and following != pc + 1:
                    raise UnsuitableError
                if op in _RELATIONS:
                    self._need(_RELATIONS[op][not taken], self._get(arg), self._get(src))
                elif op in ("qbbs", "qbbc"):
                    bit = _bits(self._get(src), make("low", self._get(arg), 5), 1)
                    self._need("eq", bit, int(taken == (op == "qbbs")))
                else:
                    self._need("eq", int(taken), int(op == "qba"))
            case _:
                return following == pc + 1
        return True

    def _repeat_hardware_loop(self, end: int, top: int) -> None:
        count = self.read(Place("loop_count"))
        self._need("gt", count, 1)
        self._need("eq", Given(32, emit.core_word("loop_end")), end)
        self._need("eq", Given(32, emit.core_word("loop_top")), top)
        self._write(Place("loop_count"), make("sub", count, 1))


def _cycles(instruction: Instruction, target: int) -> int:
    return isa.cycles(instruction, target) if target < state.INTC else load_latency(target) + 1


def _place(reg: Reg) -> Place:
    return Place(f"r{reg.number}", reg.byte, reg.size)


def _bits(value: Value, lowest: Value, count: int) -> Value:
    return make("low", make("shr", value, lowest), count)

"""Translates the busy instructions of a program into one WebAssembly function.

The function is `run(core, stop)`. It runs whole blocks that start before the cycle `stop`, and
returns at anything it was not given or cannot do, with the state that the interpreter would have.
"""

import ctypes
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pruvm import isa
from pruvm.engine import emit, state
from pruvm.engine.emit import add_to, const, core_word, get, offset_of, read, set_core_word
from pruvm.engine.listing import Listing
from pruvm.engine.shortcuts.code import Shortcut
from pruvm.engine.shortcuts.plan import Plan
from pruvm.isa import Alu, Branch, Burst, Instruction, Jump, Ldi, Loop, Reg, Transfer

_COMPARISONS = {
    "qbgt": "gt_u", "qbge": "ge_u", "qblt": "lt_u", "qble": "le_u", "qbeq": "eq", "qbne": "ne",
}  # fmt: skip
_WORDS_IN_LOCALS = ("carry", "stalls", "loop_count")
_LONGEST_BLOCK = 64
_LONGEST_LOOP = 128


class Translation(NamedTuple):
    text: str
    entries: list[int]
    """The address at which each block starts; the first is block 1."""


def translate(listing: Listing, busy: Mapping[int, int], plans: Sequence[Plan]) -> Translation:
    """`busy` has the interpreter's marks on the addresses wanted."""
    return _Translator(listing, busy, plans).result()


class _Translator:
    def __init__(self, listing: Listing, busy: Mapping[int, int], plans: Sequence[Plan]) -> None:
        self._code = listing.code
        self._loop_tops = listing.loop_tops
        self._marks = busy
        self._shortcuts = [Shortcut(plan, str(number)) for number, plan in enumerate(plans)]
        leaders = {pc for pc in busy if busy[pc] & state.LEADER}
        # A peripheral's latency is not in a block's length, so nothing may follow it there.
        leaders.update(pc + 1 for pc in busy if busy[pc] & state.USES_REGISTER)
        leaders.update(self._loop_tops, self._branch_targets(busy))
        leaders.update(shortcut.start for shortcut in self._shortcuts)
        self._blocks = self._split(sorted(listing.translatable.keys() & busy), leaders)
        self._numbers = {start: number for number, start in enumerate(self._blocks, 1)}
        self._start = 0  # of the block in hand
        self._open_loops: list[int] = []  # the first blocks of the loops around it
        self._loops = self._find_loops()

    def _find_loops(self) -> dict[int, list[int]]:
        """The further blocks of each innermost loop, by its first block."""
        lasts: dict[int, int] = {}
        for start, block in self._blocks.items():
            end = start + len(block)
            match block[-1]:
                case Branch(offset=offset):
                    targets = [end - 1 + offset]
                case Jump(int(target), None):
                    targets = [target]
                case _:
                    targets = []
            for target in (*targets, *self._loop_tops.get(end, ())):
                if target in self._blocks and 0 <= start - target <= _LONGEST_LOOP:
                    lasts[target] = start
        return {
            first: [start for start in self._blocks if first < start <= last]
            for first, last in lasts.items()
            if not any(first < other <= last and lasts[other] > other for other in lasts)
        }

    def _branch_targets(self, busy: Collection[int]) -> list[int]:
        return [pc + each.offset for pc in busy if isinstance(each := self._code[pc], Branch)]

    def _split(self, chosen: list[int], leaders: set[int]) -> dict[int, list[Instruction]]:
        blocks: dict[int, list[Instruction]] = {}
        block: list[Instruction] = []
        following = None
        for pc in chosen:
            if pc != following or pc in leaders or len(block) == _LONGEST_BLOCK:
                block = blocks[pc] = []
            block.append(self._code[pc])
            following = None if isinstance(block[-1], Branch | Jump | Loop) else pc + 1
        return blocks

    def result(self) -> Translation:
        body = "\n".join(map(self._labelled, self._blocks))
        used = sorted({int(number) for number in re.findall(r"\$r(\d+)", body)})
        changed = {int(number) for number in re.findall(r"set \$r(\d+)", body)}
        words = {f"r{number}": ("regs", number) for number in used}
        words |= {name: (name, 0) for name in _WORDS_IN_LOCALS}
        saved = [(f"r{number}", "regs", number) for number in sorted(changed)]
        saved += [(name, name, 0) for name in (*_WORDS_IN_LOCALS, "pc")]
        names = [*words, "pc", "left", "block", "value", "place", "program", "pages"]
        labels = " ".join(f"$at{start}" for start in self._blocks)
        wide_names = sorted({"wide"}.union(*(shortcut.locals for shortcut in self._shortcuts)))
        text = f"""(module (import "pru" "memory" (memory 1)) {emit.KERNEL_IMPORTS}
          {"".join(shortcut.globals for shortcut in self._shortcuts)}
          (func (export "run") (param $core i32) (param $stop i64)
            {"".join(f"(local ${name} i64)" for name in wide_names)}
            {"".join(f"(local ${name} i32)" for name in names)}
            {"".join(f"(local.set ${name} {core_word(*word)})" for name, word in words.items())}
            {_prologue()}
            block $exit loop $dispatch
            {" ".join(f"block $at{start}" for start in reversed(self._blocks))}
            (br_table $exit {labels} $exit {get("block")})
            {body}
            end end
            {"".join(set_core_word(field, get(name), index) for name, field, index in saved)}
            {_epilogue()}))"""
        return Translation(text, list(self._blocks))

    def _labelled(self, start: int) -> str:
        """A block, and a copy of the rest of the loop that it starts.

        WebAssembly has no jump into a loop, and going round through the dispatch is slow. The
        copy's labels hide those of the originals, which remain for entering in mid-loop.
        """
        rest = self._loops.get(start, [])
        self._open_loops.append(start)
        labels = " ".join(f"block $at{each}" for each in reversed(rest))
        blocks = [self._block(start), *map(self._labelled, rest)]
        self._open_loops.pop()
        return "\n".join([f"end loop $again{start} {labels}", *blocks, "end"])

    def _block(self, start: int) -> str:
        self._start, block = start, self._blocks[start]
        last_start = sum(isa.cycles(instruction, address=3) for instruction in block[:-1])
        lines = [
            f"(if (i32.le_s {get('left')} {const(last_start)}) (then {_leave(start, 0)}))",
            *(shortcut.text for shortcut in self._shortcuts if shortcut.start == start),
        ]
        for position, instruction in enumerate(block):
            leave = _leave(start + position, position)
            marks = self._marks[start + position]
            clock = marks & (state.READS_CYCLE | state.READS_TIMER)
            match instruction:
                case Alu() | Ldi():
                    lines.append(emit.compute(instruction, position, leave))
                case Burst("lbbo" | "lbco", Reg(_, isa.B0), length=4) if clock:
                    is_timer = clock == state.READS_TIMER
                    lines.append(emit.read_clock(instruction, is_timer, position, leave))
                case Burst(length=int(length)) if length <= 4 and marks & state.USES_REGISTER:
                    lines.append(emit.use_register(instruction, length, position, leave))
                case Burst(length=int(length)):
                    near_watch = bool(marks & state.STORES_NEAR_WATCH)
                    lines.append(emit.burst(instruction, length, near_watch, leave))
                case Transfer(length=int(length)):
                    lines.append(emit.transfer_in(instruction, length, leave))
        lines.append(add_to("left", const(-len(block))))
        return "\n".join([*lines, self._ending(start + len(block) - 1, block[-1])])

    def _ending(self, pc: int, instruction: Instruction) -> str:
        match instruction:
            case Branch(offset=offset):
                taken = self._arrive(pc + offset & 0xFFFF)
                return f"(if {_condition(instruction)} (then {taken})) {self._arrive(pc + 1)}"
            case Jump(target, link):
                linking = emit.write(link, const(pc + 1)) if link else ""
                if not isinstance(target, Reg):
                    return linking + self._arrive(target)
                place = f"(local.set $pc (i32.and {read(target)} {const(0xFFFF)}))"
                return place + linking + self._arrive_anywhere()
            case Loop(offset, count):
                passes = f"(i32.and {read(count)} {const(0xFFFF)})"
                return f"""
                    (if (i32.eqz {passes}) (then {self._arrive(pc + offset)}))
                    (local.set $loop_count {passes})
                    {set_core_word("loop_top", const(pc + 1))}
                    {set_core_word("loop_end", const(pc + offset))}
                    {self._arrive(pc + 1)}"""
        return self._arrive(pc + 1)

    def _arrive(self, pc: int) -> str:
        """Go on at `pc`, unless a hardware loop ends there and has passes left."""
        tops = self._loop_tops.get(pc)
        if not tops:
            return self._go_to(pc)
        to_top = f"(local.set $pc {core_word('loop_top')}) {_DISPATCH}"
        return _repeat(const(pc), to_top if tops[1:] else self._go_to(tops[0])) + self._go_to(pc)

    def _arrive_anywhere(self) -> str:
        to_top = f"(local.set $pc {core_word('loop_top')})"
        return (_repeat(get("pc"), to_top) if self._loop_tops else "") + _DISPATCH

    def _go_to(self, pc: int) -> str:
        if pc not in self._blocks:
            return _leave(pc, 0)
        if pc > self._start:
            return f"(br $at{pc})"
        if pc in self._open_loops:
            return f"(br $again{pc})"
        return f"(local.set $block {const(self._numbers[pc])}) (br $dispatch)"


_FIND_BLOCK = f"""(local.set $block (i32.load {offset_of(state.Program, "entries")}
    (i32.add {get("program")} (i32.shl {get("pc")} {const(2)}))))"""
_DISPATCH = _FIND_BLOCK + "(br $dispatch)"


def _leave(pc: int, cycles: int) -> str:
    return f"{add_to('left', const(-cycles))} (local.set $pc {const(pc)}) (br $exit)"


def _repeat(pc: str, to_top: str) -> str:
    at_end = f"(i32.eq {pc} {core_word('loop_end')})"
    return f"""(if {get("loop_count")} (then (if {at_end} (then
        {add_to("loop_count", const(-1))}
        (if {get("loop_count")} (then {to_top}))))))"""


def _condition(branch: Branch) -> str:
    if branch.op in _COMPARISONS:
        return f"(i32.{_COMPARISONS[branch.op]} {read(branch.arg)} {read(branch.src)})"
    bit = f"(i32.and (i32.shr_u {read(branch.src)} {read(branch.arg)}) {const(1)})"
    return {"qbbs": bit, "qbbc": f"(i32.eqz {bit})"}.get(branch.op, const(int(branch.op == "qba")))


def _prologue() -> str:
    program = state.Program
    time, paired = emit.of_core("time"), emit.of_machine("paired", "i32.load")
    tables = (const(getattr(program, name).offset) for name in ("paired", "alone"))
    return f"""
        (local.set $program (i32.add {const(state.PROGRAMS)}
          (i32.mul {core_word("index")} {const(ctypes.sizeof(program))})))
        (local.set $pages (i32.add {get("program")} (select {" ".join(tables)} {paired})))
        (local.set $left (i32.wrap_i64 (i64.sub {get("stop")} {time})))
        (local.set $pc {core_word("pc")})
        {_FIND_BLOCK}"""


def _epilogue() -> str:
    return f"""
        {emit.set_of_core("time", emit.time_after(0))}
        {set_core_word("outputs", core_word("regs", 30))}
        {set_core_word("operands", core_word("regs", 28), 0)}
        {set_core_word("operands", core_word("regs", 29), 1)}"""

"""One subsystem's WebAssembly instance, and the decision of when to translate."""

import ctypes
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple, cast

import wasmtime

from pruvm.engine import emit, state
from pruvm.engine.calls import quick_call
from pruvm.engine.disk_cache import cached_kernel
from pruvm.engine.kernel import (
    bus,
    effects,
    execute,
    interrupts,
    peripherals,
    quick,
    registers,
    schedule,
    sightings,
    skip,
    slopes,
    timer,
    transfers,
)
from pruvm.engine.listing import Listing
from pruvm.engine.lower import lower
from pruvm.engine.shortcuts.plan import Plan, plan_shortcut
from pruvm.engine.shortcuts.trace import Step
from pruvm.engine.translate import translate

_KERNEL = (
    *(effects, interrupts, timer, peripherals, registers, bus, quick),
    *(transfers, execute, slopes, sightings, skip, schedule),
)
_EXPORTS = ("run", "read_register", "write_register")
_WASM_PAGE = 0x10000
_KEPT_TRANSLATIONS = 64
_MOST_SHORTCUTS = 64  # in one program


class _Compiled(NamedTuple):
    module: wasmtime.Module
    marks: Mapping[int, int]
    """On each address that it covers."""
    entries: list[int]
    plans: Mapping[int, Plan]
    """By the key of the loop."""


# By the words of the program, and whether it has the IEP and skips. The oldest goes first.
_translations: dict[tuple[object, ...], _Compiled] = {}


@cache
def _kernel() -> tuple[wasmtime.Engine, wasmtime.Module]:
    config = wasmtime.Config()
    config.parallel_compilation = False  # its threads would not survive a fork
    engine = wasmtime.Engine(config)
    return engine, cached_kernel(
        engine, lambda: lower(_KERNEL, sorted({*_EXPORTS, *emit.KERNEL_CALLS}))
    )


class Runtime:
    """Once `translate_after` instructions have been interpreted, the busy ones are compiled."""

    def __init__(self, translate_after: int) -> None:
        self._engine, kernel = _kernel()
        self._store = store = wasmtime.Store(self._engine)
        store.set_limits(instances=1 << 40)
        pages = 2 * state.SHADOW // _WASM_PAGE + 1
        limits = wasmtime.Limits(pages, pages)
        self._memory = wasmtime.Memory(store, wasmtime.MemoryType(limits))
        slots = wasmtime.TableType(wasmtime.ValType.funcref(), wasmtime.Limits(2, 2))
        self._table = wasmtime.Table(store, slots, None)
        exports = wasmtime.Instance(store, kernel, [self._memory, self._table]).exports(store)
        self._run, self._read_register, self._write_register = (
            quick_call(store, cast(wasmtime.Func, exports[name])) for name in _EXPORTS
        )
        self._imports = [self._memory, *(exports[name] for name in emit.KERNEL_CALLS)]
        start = ctypes.addressof(self._memory.data_ptr(store).contents)
        self.machine = state.Machine.from_address(start)
        self.machine.owner = store, self._memory  # views of the memory keep it alive
        self._programs = list(self.machine.programs)
        self._translate_after = self._patience = translate_after
        self._code: list[Mapping[int, int]] = [{}, {}]
        self._installed: list[_Compiled | None] = [None, None]
        self._listings: list[Listing | None] = [None, None]
        self._studied: list[set[int]] = [set(), set()]  # keys of loops

    def run(self, until: int) -> None:
        """Run towards `until`. It may stop short, at `machine.now`."""
        self._run(until, self._patience)
        for index, program in enumerate(self._programs):
            if max(program.interpreted, program.costliest_loop) > self._patience:
                self._translate(index)

    def read_register(self, address: int) -> int | None:
        word = self._read_register(address, self.machine.now)
        return None if word == interrupts.UNMODELLED else word

    def write_register(self, address: int, value: int, mask: int = state.WORD) -> bool:
        return bool(self._write_register(address, value, mask, self.machine.now))

    def load_code(self, index: int, code: Mapping[int, int]) -> None:
        """Replace a core's instructions, given by word address."""
        program = self.machine.programs[index]
        for table in (program.heat, program.marks, program.entries):
            array = cast("ctypes.Array[ctypes.c_int]", table)
            ctypes.memset(array, 0, state.MAX_CODE_WORDS * ctypes.sizeof(array._type_))
        for pc, word in code.items():
            program.code[pc] = word
            program.marks[pc] = state.LOADED
        program.interpreted = program.costliest_loop = 0
        ctypes.memset(program.loops, 0, ctypes.sizeof(program.loops))  # type: ignore[arg-type]
        self._patience = self._translate_after
        self._code[index], self._studied[index] = code, set()
        self._installed[index] = self._listings[index] = None
        known = _translations.get(self._key(code))
        if known and self._translate_after < state.NEVER:
            self._install(index, known)

    def _key(self, code: Mapping[int, int]) -> tuple[object, ...]:
        return self.machine.has_timer, self.machine.skipping, *code.items()

    def _translate(self, index: int) -> None:
        program, code = self.machine.programs[index], self._code[index]
        installed = self._installed[index]
        old_marks, old_plans = (installed.marks, installed.plans) if installed else ({}, {})
        listing = self._listings[index] = self._listings[index] or Listing(code)
        plans = dict(old_plans)
        for key, steps in self._take_costly_loops(index):
            if len(plans) < _MOST_SHORTCUTS and (plan := plan_shortcut(steps, listing)):
                plans[key] = plan
        if program.interpreted <= self._patience and plans == old_plans:
            return
        heat, marks = program.heat[: state.MAX_CODE_WORDS], program.marks[: state.MAX_CODE_WORDS]
        warm = self._translate_after >> 15
        busy = {*old_marks, *(pc for pc in code if heat[pc] > warm)}
        busy.update(step.pc for plan in plans.values() for step in plan.trace.steps)
        program.interpreted = 0
        # Each further translation has to be earned by more work.
        self._patience += self._patience // 2 + 1
        if busy == old_marks.keys() and plans == old_plans:
            return
        new_marks = {pc: marks[pc] for pc in busy}
        text, entries = translate(listing, new_marks, list(plans.values()))
        compiled = _Compiled(wasmtime.Module(self._engine, text), new_marks, entries, plans)
        _translations[self._key(code)] = compiled
        if len(_translations) > _KEPT_TRANSLATIONS:
            del _translations[next(iter(_translations))]
        self._install(index, compiled)

    def _take_costly_loops(self, index: int) -> Iterator[tuple[int, list[Step]]]:
        """A pass of each that has not been studied, and has cost about what a study would."""
        program, studied = self.machine.programs[index], self._studied[index]
        least = max(self._patience >> 6, 1)
        for slot, loop in enumerate(program.loops):
            if loop.work >= min(least * max(1, loop.length >> 4), self._patience):
                loop.work = 0
                if loop.key not in studied:
                    studied.add(loop.key)
                    first = slot * state.LONGEST_TRACE
                    steps = program.traces[first : first + loop.length]
                    yield loop.key, [Step(each.pc, each.target, each.cycles) for each in steps]
        program.costliest_loop = 0

    def _install(self, index: int, compiled: _Compiled) -> None:
        instance = wasmtime.Instance(self._store, compiled.module, self._imports)
        self._table.set(self._store, index, instance.exports(self._store)["run"])
        program = self.machine.programs[index]
        for pc, marks in compiled.marks.items():
            program.marks[pc] |= marks | state.TRANSLATED
            program.entries[pc] = 0
        for number, pc in enumerate(compiled.entries, 1):
            program.entries[pc] = number
            program.marks[pc] |= state.LEADER
        self._installed[index] = compiled
        self._studied[index].update(compiled.plans)

"""One subsystem's WebAssembly instance, and the decision of when to translate."""

import ctypes
from collections.abc import Mapping
from functools import cache
from typing import cast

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
from pruvm.engine.lower import lower
from pruvm.engine.translations import Compiled, Translations, translations_of

_KERNEL = (
    *(effects, interrupts, timer, peripherals, registers, bus, quick),
    *(transfers, execute, slopes, sightings, skip, schedule),
)
_EXPORTS = ("run", "read_register", "write_register")
_WASM_PAGE = 0x10000
# Compiling this much text takes about as long as interpreting `translate_after` instructions.
_TEXT_OF_EQUAL_COST = 1 << 15


@cache
def _kernel() -> tuple[wasmtime.Engine, wasmtime.Module]:
    config = wasmtime.Config()
    config.parallel_compilation = False  # its threads would not survive a fork
    engine = wasmtime.Engine(config)
    exports = sorted({*_EXPORTS, *emit.KERNEL_CALLS})
    return engine, cached_kernel(engine, lambda: lower(_KERNEL, exports))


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
        self.machine.study_work = min(translate_after, 1 << 40) >> 8
        self._programs = list(self.machine.programs)
        self._translate_after = self._patience = translate_after
        self._translations = [Translations({}), Translations({})]
        self._installed: list[Compiled | None] = [None, None]

    def run(self, until: int) -> None:
        """Run towards `until`. It may stop short, at `machine.now`."""
        self._run(until, self._patience)
        for index, program in enumerate(self._programs):
            if schedule.work_to_spare(program) > self._patience:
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
        program.interpreted = program.loop_work = 0
        ctypes.memset(program.loops, 0, ctypes.sizeof(program.loops))  # type: ignore[arg-type]
        self.machine.probe.passes = 0  # the skipper's last loop may be of the old code
        self._patience = self._translate_after
        self._translations[index] = translations_of(code, self.machine)
        self._installed[index] = None
        if self._translate_after < state.NEVER:
            self._install_latest(index)

    def _translate(self, index: int) -> None:
        program, translations = self._programs[index], self._translations[index]
        refused = translations.study_loops(program)
        # Code that computes has ever new paths, and none of them is a wait.
        self.machine.study_work += (self._translate_after >> 10) * refused
        before = translations.latest
        translations.update(self._engine, program, (self._translate_after >> 15) + 1)
        self._install_latest(index)
        program.interpreted = program.loop_work = 0
        # Each further translation has to be earned by more work.
        if translations.latest and translations.latest is not before:
            cost = self._translate_after * translations.latest.size // _TEXT_OF_EQUAL_COST
            self._patience = max(self._patience, cost)
        self._patience += self._patience // 2 + 1

    def _install_latest(self, index: int) -> None:
        compiled = self._translations[index].latest
        if not compiled or compiled is self._installed[index]:
            return
        instance = wasmtime.Instance(self._store, compiled.module, self._imports)
        self._table.set(self._store, index, instance.exports(self._store)["run"])
        program = self._programs[index]
        for pc, marks in compiled.marks.items():
            program.marks[pc] |= marks | state.TRANSLATED
            program.entries[pc] = 0
        for number, pc in enumerate(compiled.entries, 1):
            program.entries[pc] = number
            program.marks[pc] |= state.LEADER
        self._installed[index] = compiled

"""Runs both cores and the timer, with the result of doing so cycle by cycle.

While the cores leave each other alone, each runs ahead through a window of time. If one comes to
something that the other could notice, both are taken back, run up to that cycle, and then stepped
side by side until things are quiet again.
"""

import ctypes

from pruvm.engine.intrinsics import address, copy, machine, run_translation
from pruvm.engine.kernel.effects import end_run_at, update_counters
from pruvm.engine.kernel.execute import stays_asleep, step
from pruvm.engine.kernel.interrupts import route_interrupts
from pruvm.engine.kernel.skip import try_skipping
from pruvm.engine.kernel.timer import fire_timer
from pruvm.engine.state import DATA_BYTES, NEVER, RAM, Core, Program

CORES_BYTES = 2 * ctypes.sizeof(Core)
LEAST_WINDOW, MOST_WINDOW = 256, 1 << 20
QUIET_STEPS = 96
# A run ends after this many windows, so that the host can take a signal such as Ctrl-C.
MOST_WINDOWS = 128


def run(until: int, most_work: int) -> None:
    """Go on to `until`, or to the first thing that needs the host. `machine.now` says how far."""
    machine.until = until
    machine.most_work = most_work
    route_interrupts(machine.now)
    windows = 0
    while machine.now < machine.until and windows < MOST_WINDOWS * MOST_WINDOW:
        start = machine.now
        machine.limit = min(machine.until, machine.timer.next_event)
        machine.paired = machine.cores[0].running & machine.cores[1].running
        if machine.paired:
            run_both()
        else:
            machine.limit = min(machine.limit, machine.now + MOST_WINDOW)
            run_core(machine.cores[machine.cores[1].running])
        machine.now = machine.limit
        if machine.now == machine.timer.next_event:
            fire_timer()
        windows += max(machine.now - start, LEAST_WINDOW)
        if max(work_to_spare(machine.programs[0]), work_to_spare(machine.programs[1])) > most_work:
            return


def work_to_spare(program: Program) -> int:
    """What a new translation would have saved."""
    return program.interpreted + program.loop_work


def wake(core: Core) -> None:
    core.sleeping = 0
    update_counters(core, core.time)


def run_core(core: Core) -> None:
    program = machine.programs[core.index]
    while core.running and core.time < machine.limit:
        if core.sleeping:
            if stays_asleep(core):
                core.time = machine.limit
            else:
                wake(core)
        elif machine.skipping and core.time >= core.next_probe:
            try_skipping(core)
            if work_to_spare(program) > machine.most_work and not machine.paired:
                end_run_at(core.time)
        else:
            if program.entries[core.pc] and has_fresh_operands(core):
                stop = min(machine.limit, core.next_probe if machine.skipping else NEVER)
                run_translation(core, stop, core.index)
            if core.time < machine.limit:
                step(core)


def has_fresh_operands(core: Core) -> bool:
    """Translated code multiplies R28 and R29 as they are."""
    return core.operands[0] == core.regs[28] and core.operands[1] == core.regs[29]


def run_both() -> None:
    if machine.window:
        run_apart()
    else:
        run_side_by_side()


def run_apart() -> None:
    end = min(machine.limit, machine.now + machine.window)
    machine.limit = end
    copy(address(machine.saved_cores), address(machine.cores), CORES_BYTES)
    copy(address(machine.saved_data), RAM, 2 * DATA_BYTES)
    machine.speculating = 1
    run_core(machine.cores[0])
    run_core(machine.cores[1])
    machine.window = min(4 * machine.window, MOST_WINDOW)
    if machine.limit < end:
        copy(address(machine.cores), address(machine.saved_cores), CORES_BYTES)
        copy(RAM, address(machine.saved_data), 2 * DATA_BYTES)
        run_core(machine.cores[0])
        run_core(machine.cores[1])
        machine.window = 0
    machine.speculating = 0


def run_side_by_side() -> None:
    first = machine.cores[0]
    second = machine.cores[1]
    machine.limit = min(machine.limit, machine.now + MOST_WINDOW)
    quiet = 0
    while min(start_of(first), start_of(second)) < machine.limit:
        core = machine.cores[start_of(second) < start_of(first)]
        machine.interfered = 0
        if not core.sleeping:
            step(core)
        elif stays_asleep(core):
            core.time += 1
        else:
            wake(core)
        quiet = 0 if machine.interfered else quiet + 1
        if quiet == QUIET_STEPS and machine.skipping:
            machine.limit = min(machine.limit, max(first.time, second.time))
            machine.window = LEAST_WINDOW


def start_of(core: Core) -> int:
    return core.time if core.running else NEVER

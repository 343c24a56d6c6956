"""Counts the work that goes into each loop, so that the costly ones can be given a shortcut."""

import ctypes

from pruvm.engine.intrinsics import address, copy, machine
from pruvm.engine.kernel.bus import burst_target
from pruvm.engine.kernel.execute import is_burst, step
from pruvm.engine.state import LONGEST_TRACE, RIPE, SEEN, SIGHTED_LOOPS, TRANSLATED, Core, Step

STEP_BYTES = ctypes.sizeof(Step)
# Work is counted in interpreted instructions. Translated code gets through many cycles in one.
ATTEMPT_WORK, CYCLES_PER_WORK = 64, 32
SCRAMBLE = 0x2545F4914F6CDD1D


def record_step(core: Core, word: int) -> None:
    """Run the next instruction of the pass in hand, and add it to the trace."""
    probe = machine.probe
    record = probe.steps[min(probe.length, LONGEST_TRACE - 1)]
    record.pc = core.pc
    record.target = burst_target(core, word) if is_burst(word) else 0
    step(core)
    probe.length += 1
    # A sum is the same wherever in the loop the pass began.
    mixed = (record.target << 16 | record.pc + 1) * SCRAMBLE
    probe.key += mixed ^ mixed >> 29


def note_loop(core: Core, cycles_run: int) -> None:
    """Charge an attempt, and the cycles run since the last, to the loop that it found."""
    probe = machine.probe
    if probe.length > LONGEST_TRACE:
        return
    program = machine.programs[core.index]
    slot = probe.key >> 32 & SIGHTED_LOOPS - 1
    loop = program.loops[slot]
    translated = program.marks[core.pc] & TRANSLATED
    work = cycles_run // CYCLES_PER_WORK if translated else cycles_run
    work += ATTEMPT_WORK + 2 * probe.length
    if loop.key != probe.key:
        # Loops that share a slot wear each other down, and the costlier one keeps it.
        loop.work -= work
        if loop.work < 0 and loop.stage != RIPE:
            loop.key = probe.key
            loop.length = probe.length
            loop.work = 0
            loop.stage = SEEN
            to = address(program.traces[slot * LONGEST_TRACE])
            copy(to, address(probe.steps), probe.length * STEP_BYTES)
        return
    loop.work += work
    if loop.stage == SEEN and loop.work >= machine.study_work * loop.length:
        loop.stage = RIPE
    if loop.stage == RIPE and translated:
        program.loop_work += work

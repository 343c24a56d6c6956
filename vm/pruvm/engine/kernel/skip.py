"""Skips the passes of a loop that are sure to go the way the last one went.

One pass shows by how much each register and stored word moves. A second pass, followed by
`slopes`, proves that they keep moving so, and for how many more passes. Both passes really run, so
an attempt that fails costs time and nothing else. The first pass only makes a guess, so a wait
that comes round again starts from the guess that held last time.
"""

from pruvm.engine.intrinsics import address, load32, machine, store32
from pruvm.engine.kernel.bus import (
    LOAD,
    burst_length_code,
    burst_target,
    canonical,
    find_ram,
    words_touched,
)
from pruvm.engine.kernel.execute import is_burst, step
from pruvm.engine.kernel.registers import length_of
from pruvm.engine.kernel.sightings import note_loop, record_step
from pruvm.engine.kernel.slopes import follow, keep_sign, need_steady, set_slope, slope_at
from pruvm.engine.state import LOADED, NEVER, TRACKED_STORES, WORD, Core

CORE_WORDS = Core.pc.offset // 4  # type: ignore[attr-defined]
# Cycles between attempts. The gap grows while they fail, so they cost little in busy code.
LEAST_PATIENCE, MOST_PATIENCE = 24, 1 << 20
MOST_PATIENCE_BETWEEN_WAITS = 400
WORTHWHILE_CYCLES = 2048
SHORT_LOOP = 64
LONGEST_ENDING = 256


def try_skipping(core: Core) -> None:
    probe = machine.probe
    longest = SHORT_LOOP + core.loop_length + (core.patience >> 9)
    start = core.time
    if core.cut_short or (has_guess(core) and probe.lowest_pc <= core.pc <= probe.highest_pc):
        seek_anchor(core)
    lag = core.phase + (0 if core.cut_short else core.time - start)
    skipped = skip_loop(core, longest)
    gained_little = skipped < WORTHWHILE_CYCLES and 0 < probe.period <= machine.limit - core.time
    if gained_little and leave_loop(core, 2 * probe.length + (longest >> 2)):
        skipped = skip_loop(core, longest)
    # Where shortcuts gain more than an attempt does, attempts only get in their way.
    needed = skipped > core.jumped - core.jumped_before
    core.jumped_before = core.jumped
    core.cut_short = needed and core.time + probe.period > machine.limit
    if core.cut_short or (needed and skipped >= WORTHWHILE_CYCLES):
        # The gap that worked is likely to reach into the next wait too, so it shrinks slowly.
        gap = max(LEAST_PATIENCE, core.patience)
        core.patience = max(LEAST_PATIENCE, min(gap - 1, MOST_PATIENCE_BETWEEN_WAITS))
        core.phase = (gap + lag - core.patience) % probe.period
        core.loop_length = probe.length
        core.anchor = core.pc
    else:
        # The odd amount keeps attempts from always starting at one place in a loop.
        core.patience = min(2 * core.patience + LEAST_PATIENCE, MOST_PATIENCE + core.time % 61)
        core.phase = 0
    # An attempt on the last passes of the loop just skipped would only fail.
    ending = min(2 * probe.period, LONGEST_ENDING) if skipped else 0
    core.next_probe = core.time + ending + core.patience + core.phase


def can_step(core: Core) -> bool:
    return core.time < machine.limit and not machine.changed


def has_guess(core: Core) -> bool:
    """Whether the last attempt was this core's, and held."""
    return machine.probe.passes > 0 and machine.probe.addresses[0] == address(core.regs)


def seek_anchor(core: Core) -> None:
    """Go on to where the last skip started. Its guess fits there, and no inner loop is taken."""
    steps = core.loop_length
    machine.changed = not core.running or core.sleeping
    while steps and core.pc != core.anchor and can_step(core):
        step(core)
        steps -= 1


def leave_loop(core: Core, steps: int) -> bool:
    """Step out of a short inner loop, so that the next attempt is on the loop around it."""
    probe = machine.probe
    while probe.lowest_pc <= core.pc <= probe.highest_pc:
        if not steps or not can_step(core):
            return False
        step(core)
        steps -= 1
    return True


def skip_loop(core: Core, longest: int) -> int:
    """The cycles skipped, if the core is in a loop of at most `longest` instructions."""
    probe = machine.probe
    machine.changed = not core.running or core.sleeping
    if has_guess(core) and probe.anchor == core.pc:
        skipped = skip_as_guessed(core)
        if probe.passes:
            return skipped
        # A wait's first pass is unlike the rest, so come later next time.
        core.patience += probe.period
    probe.passes = 0
    probe.count = CORE_WORDS
    for index in range(CORE_WORDS):
        track(index, address(core.regs) + 4 * index)
    return skip_as_guessed(core) if measure_pass(core, longest) else 0


def skip_as_guessed(core: Core) -> int:
    probe = machine.probe
    note_loop(core, core.patience)
    for index in range(probe.count):
        place = probe.addresses[index]
        probe.values[index] = load32(place)
        set_slope(place, probe.strides[index])
    prove_pass(core)
    passes = min(probe.passes, (machine.limit - core.time) // probe.period)
    for index in range(probe.count):
        place = probe.addresses[index]
        set_slope(place, 0)
        if passes > 0:
            store32(place, load32(place) + passes * probe.strides[index])
    skipped = max(0, passes) * probe.period
    core.time += skipped
    return skipped


def track(index: int, place: int) -> None:
    machine.probe.addresses[index] = place
    machine.probe.values[index] = load32(place)


def track_store(core: Core, word: int) -> None:
    if not is_burst(word) or word & LOAD:
        return
    probe = machine.probe
    length = length_of(core, burst_length_code(word))
    ram = find_ram(canonical(core, burst_target(core, word)), length)
    for index in range(words_touched(ram, length) if ram else 0):
        place = (ram & ~3) + 4 * index
        known = CORE_WORDS
        while known < probe.count and probe.addresses[known] != place:
            known += 1
        if known == CORE_WORDS + TRACKED_STORES:
            machine.changed = 1
        elif known == probe.count:
            track(known, place)
            probe.strides[known] = 0
            probe.count += 1


def next_word(core: Core) -> int:
    program = machine.programs[core.index]
    return program.code[core.pc] if program.marks[core.pc] & LOADED else 0


def measure_pass(core: Core, longest: int) -> bool:
    """Run until the core is back where it is now, and take each word's change as its slope."""
    probe = machine.probe
    start = core.time
    probe.anchor = core.pc
    probe.lowest_pc = core.pc
    probe.highest_pc = core.pc
    probe.length = 0
    probe.period = 0
    probe.key = 0
    while not probe.length or core.pc != probe.anchor:
        word = next_word(core)
        track_store(core, word)
        if probe.length == longest or not can_step(core):
            return False
        record_step(core, word)
        probe.lowest_pc = min(probe.lowest_pc, core.pc)
        probe.highest_pc = max(probe.highest_pc, core.pc)
    if not can_step(core):
        return False
    probe.period = core.time - start
    for index in range(probe.count):
        probe.strides[index] = load32(probe.addresses[index]) - probe.values[index]
    return True


def prove_pass(core: Core) -> None:
    """Run one more pass, and leave in `probe.passes` how many like it are sure to follow."""
    probe = machine.probe
    end = core.time + probe.period
    probe.passes = NEVER
    need_steady(slope_at(address(core.loop_top)) | slope_at(address(core.loop_end)))
    while probe.passes and core.time < end:
        word = next_word(core)
        track_store(core, word)
        need_steady(not can_step(core))
        if probe.passes:
            follow(core, word)
        if probe.passes and can_step(core):
            step(core)
            # The hardware loop goes on for as long as its count is not zero.
            count_slope = (slope_at(address(core.loop_count)) ^ 1 << 31) - (1 << 31)
            keep_sign(core.loop_count, count_slope)
    need_steady(core.pc != probe.anchor or core.time != end or machine.changed)
    for index in range(probe.count):
        place = probe.addresses[index]
        stride = probe.strides[index]
        if load32(place) - probe.values[index] & WORD != stride or slope_at(place) != stride:
            probe.passes = 0

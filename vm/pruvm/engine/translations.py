"""Chooses what of a core's program to translate, and keeps the result for later runs of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import wasmtime

from pruvm.engine import state
from pruvm.engine.listing import Listing
from pruvm.engine.shortcuts.plan import Plan, plan_shortcut
from pruvm.engine.shortcuts.trace import Step
from pruvm.engine.translate import translate

_KEPT_PROGRAMS = 64
_MOST_SHORTCUTS = 64  # in one program


@dataclass(frozen=True)
class Compiled:
    module: wasmtime.Module
    marks: Mapping[int, int]
    """On each address that it covers."""
    entries: list[int]
    shortcut_count: int
    size: int
    """Of its text, which says how long compiling took."""


@dataclass
class Translations:
    """All that has been learnt about one program."""

    words: Mapping[int, int]
    latest: Compiled | None = None
    _plans: list[Plan] = field(default_factory=list)
    _studied: set[int] = field(default_factory=set)  # keys of loops

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self.words)

    def study_loops(self, program: state.Program) -> int:
        """Plan a shortcut for each loop that has earned a look. Returns how many can have none."""
        refused = 0
        for steps in self._new_loops(program):
            if len(self._plans) < _MOST_SHORTCUTS and (plan := plan_shortcut(steps, self._listing)):
                self._plans.append(plan)
            else:
                refused += 1
        return refused

    def _new_loops(self, program: state.Program) -> Iterator[list[Step]]:
        for slot, loop in enumerate(program.loops):
            if loop.stage == state.RIPE:
                loop.stage, loop.work = state.STUDIED, 0
                if loop.key not in self._studied:
                    self._studied.add(loop.key)
                    first = slot * state.LONGEST_TRACE
                    steps = program.traces[first : first + loop.length]
                    yield [Step(each.pc, each.target) for each in steps]

    def update(self, engine: wasmtime.Engine, program: state.Program, least_heat: int) -> None:
        """Compile again if `latest` lacks a shortcut, or an instruction that is this warm."""
        heat, marks = program.heat[: state.MAX_CODE_WORDS], program.marks[: state.MAX_CODE_WORDS]
        old = self.latest.marks if self.latest else {}
        busy = {*old, *(pc for pc in self.words if heat[pc] >= least_heat)}
        busy.update(step.pc for plan in self._plans for step in plan.trace.steps)
        shortcut_count = self.latest.shortcut_count if self.latest else 0
        if busy == old.keys() and shortcut_count == len(self._plans):
            return
        marked = {pc: marks[pc] | old.get(pc, 0) for pc in busy}
        text, entries = translate(self._listing, marked, self._plans)
        module = wasmtime.Module(engine, text)
        self.latest = Compiled(module, marked, entries, len(self._plans), len(text))


_known: dict[tuple[object, ...], Translations] = {}  # the oldest goes first


def translations_of(words: Mapping[int, int], machine: state.Machine) -> Translations:
    key = machine.has_timer, machine.skipping, *words.items()
    if key not in _known:
        if len(_known) == _KEPT_PROGRAMS:
            del _known[next(iter(_known))]
        _known[key] = Translations(words)
    return _known[key]

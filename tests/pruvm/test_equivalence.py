"""Skipping, translating and running ahead give exactly what stepping every cycle gives."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.pruvm.assembler import firmware
from tests.pruvm.history import BOTH, SKIPPING, STEPPING, TRANSLATING, history
from tests.pruvm.programs import WaitingWriter, counting_loop


def scenario(seed, cores):
    random = Random(seed)
    files = [firmware(WaitingWriter(random, core).program()) for core in range(cores)]
    watched, longest = random.choice([(0, 60_000), (0, 60_000), (0x80, 3000)])
    waits = [random.randint(1, random.choice([10, 3000, longest])) for _ in range(8)]
    return files, [(wait, random.getrandbits(2)) for wait in waits], watched


@pytest.mark.parametrize("cores", [1, 2])
@settings(max_examples=2 * settings().max_examples)
@given(seed=st.integers(0, 1 << 32))
def test_skipping_equals_stepping(cores, seed):
    case = scenario(seed, cores)
    assert history(*case, **SKIPPING) == history(*case, **STEPPING)


@given(seed=st.integers(0, 1 << 32))
def test_skipping_stops_where_a_loop_changes(seed):
    random = Random(seed)
    for _ in range(10):
        source = counting_loop(random)
        case = [firmware(source)], [(random.randint(1, 20_000), 0) for _ in range(3)], 0
        assert history(*case, **SKIPPING) == history(*case, **STEPPING), source


@pytest.mark.parametrize("options", [SKIPPING, BOTH])
@given(seed=st.integers(0, 1 << 32))
def test_a_wait_that_comes_round_again_may_differ_from_the_last(options, seed):
    random = Random(seed)
    # Bits of r5, which counts the waits, change the stride, the word stored to and the period.
    stride, place, detour = (random.randrange(5) for _ in range(3))
    source = f"""top: add r5, r5, 1; ldi r1, {random.randint(500, 1500)}
        lsr r3, r5, {stride}; and r3, r3, 3; lsr r6, r5, {place}; and r6, r6, 4
        wait: add r2, r2, r3; lbbo &r4, r6, 8, 4; add r4, r4, r3; sbbo &r4, r6, 8, 4
        qbbs short, r5, {detour}; add r7, r7, 1
        short: sub r1, r1, 1; qbne wait, r1, 0; xor r30, r30, 1; jmp top"""
    case = [firmware(source)], [(random.randint(1, 200_000), 0) for _ in range(3)], 0
    assert history(*case, **options) == history(*case, **STEPPING), source


@pytest.mark.parametrize(("cores", "options"), [(1, TRANSLATING), (1, BOTH), (2, BOTH)])
@given(seed=st.integers(0, 1 << 32))
def test_translated_code_equals_stepping(cores, options, seed):
    case = scenario(seed, cores)
    assert history(*case, **options) == history(*case, **STEPPING)

"""The speed of PRU cores on a simulated board. Real time is 200 million cycles a second."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Table, cpu_seconds
from hil.boards.firmware import Firmware
from hil.sim.clock import Clock
from hil.sim.nets import Terminal
from hil.sim.pru import SimulatedPrus
from pruvm.compiler import compile_program
from pruvm.devices import devices
from pruvm.program import run_elf
from pruvm.subsystem import Subsystem
from tests.pruvm.assembler import firmware
from tests.pruvm.rpmsg_firmware import echo

COMPUTE = firmware("""ldi r2, 1; ldi r4, 0x100
    a: lsl r3, r2, 13; xor r2, r2, r3; lsr r3, r2, 17; xor r2, r2, r3; lsl r3, r2, 5; xor r2, r2, r3
    sbbo r2, r4, r2.b0, 4; lbbo r5, r4, r2.b1, 4; sub r1, r1, 1; jmp a""")
SQUARE = firmware("""top: set r30, r30, 5; ldi r1, 24; a: sub r1, r1, 1; qbne a, r1, 0
    clr r30, r30, 5; ldi r1, 73; b: sub r1, r1, 1; qbne b, r1, 0; nop; jmp top""")
WAITS = {
    "1 ms delays": firmware(
        "top: ldi32 r1, 100000; a: sub r1, r1, 1; qbne a, r1, 0; xor r30, r30, 32; jmp top"
    ),
    "polling a pin": firmware("a: qbbc a, r31, 2; halt"),
    "polling for a message": echo(),
}

# Back-to-back waits of `cycles`, each followed by `then`.
SHORT_WAITS = {
    "delay loop": """top: ldi32 r1, {cycles}; lsr r1, r1, 1
        a: sub r1, r1, 1; qbne a, r1, 0; {then}; jmp top""",
    "restarted counter": """ldi32 r2, 0x22000; ldi32 r3, {cycles}
        top: ldi r1, 3; sbbo r1, r2, 0, 4; sbbo r0, r2, 12, 4; ldi r1, 11; sbbo r1, r2, 0, 4
        a: lbbo r1, r2, 12, 4; qbgt a, r1, r3; {then}; jmp top""",
    "free counter": """ldi32 r2, 0x22000; ldi32 r3, {cycles}; ldi r1, 11; sbbo r1, r2, 0, 4
        top: lbbo r4, r2, 12, 4
        a: lbbo r1, r2, 12, 4; sub r1, r1, r4; qbgt a, r1, r3; {then}; jmp top""",
    "IEP compare flag": """ldi32 r3, {cycles}; sbco r3, 26, 0x48, 4; ldi r1, 3; sbco r1, 26, 0x40, 4
        ldi r1, 0x11; sbco r1, 26, 0, 4
        top: lbco r1, 26, 0x44, 4; qbbc top, r1, 0; sbco r1, 26, 0x44, 4; {then}; jmp top""",
}
SIMPPRU_POLLS = {
    "read_counter() < cycles": "start_counter(); while : read_counter() < cycles { }",
    "read_counter() / 200 < us": "start_counter(); while : read_counter() / 200 < us { }",
    "read_counter() * 5 < ns": "start_counter(); while : read_counter() * 5 < ns { }",
    "now() - start < us * 200": "int start := now(); while : now() - start < us * 200 { }",
    "micros() - start < us": "int start := micros(); while : micros() - start < us { }",
}
SIMPPRU_POLLER = """def now : int : {{ return read_counter(); }}
    def micros : int : {{ return read_counter() / 200; }}
    def wait : void : int us {{ int cycles := 200 * us; int ns := 1000 * us; {poll} }}
    bool on; start_counter();
    while : true {{ wait({us}); on := not on; digital_write(P9_27, on); }}"""

SIMPPRU_WAITS = {
    "delay(1)": "bool on; while : true { delay(1); on := not on; digital_write(P9_27, on); }",
    "polling the counter in microseconds": """
        while : true { start_counter(); while : read_counter() / 200 < 1000 { } }""",
    "polling millis(), which divides twice": """
        def micros : int : { return read_counter() / 200; }
        def millis : int : { return micros() / 1000; }
        start_counter(); while : true { int t := millis(); while : millis() == t { } }""",
    "scanning three pins": """
        int[3] pins; pins[0] := P8_15; pins[1] := P8_16; pins[2] := P9_30;
        while : true { for : i in :3 { if : digital_read(pins[i]) { println(i); } } }""",
    "scanning twelve pins": """
        int[12] pins; for : i in :12 { pins[i] := P8_15; }
        while : true { for : i in :12 { if : digital_read(pins[i]) { println(i); } } }""",
    "receive_message": "while : true { send_int(receive_message()); }",
}
SIMPPRU_UNSKIPPED = {
    "dividing the count by a variable in a function": """
        def ticks : int : int rate { return read_counter() / rate; }
        start_counter(); while : true { int t := ticks(200); while : ticks(200) - t < 1000 { } }""",
    "adding up steps of a divided count": """
        start_counter(); int last; int total;
        while : true { int t := read_counter() / 200; total := total + t - last; last := t; }""",
    "printing without pause": "int i; while : true { println(i); i := i + 1; }",
    "sending without pause": "int i; while : true { send_int(i); i := i + 1; }",
}
FIRST_START = """import time
from benchmarks.bench_pru import SQUARE, run_on_board
start = time.process_time()
run_on_board([SQUARE], 1e-5)
print(1e3 * (time.process_time() - start))"""
SIMPPRU_SQUARE = """while : true {
    start_counter();
    digital_write(P9_27, true); while : read_counter() < 90 { }
    digital_write(P9_27, false); while : read_counter() < 180 { }
}"""


def compiled(text):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "benchmark.sim").write_text(text)
        return compile_program(Path(folder, "benchmark.sim")).elf


class Ignore:
    def __getattr__(self, _name):
        return lambda *_: None


def run_on_board(programs, seconds, *, watched=False):
    """Run with P9_27 captured, and count its edges."""
    clock = Clock()
    pins = {"P9_27": Terminal(clock, "P9_27")}
    prus = SimulatedPrus(clock, pins, "bbb")
    prus.note_pins(captured=pins)
    recording = pins["P9_27"].record()
    if watched:
        pins["P9_27"].watch(lambda level, time: None)
    for number, content in enumerate(programs):
        prus.core(number).flash(Firmware(Path("benchmark.elf"), content))
        prus.core(number).start(Ignore())
    clock.wait(seconds)
    return len(recording.take()[1])


def first_start_milliseconds(cache):
    environment = {**os.environ, "XDG_CACHE_HOME": cache, "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, "-c", FIRST_START], env=environment))


def short_waits(us):
    for what, text in SHORT_WAITS.items():
        for ending, then in (("", "nop"), (", toggling", "xor r30, r30, 32")):
            yield what + ending, firmware(text.format(cycles=200 * us, then=then))
    for what, poll in SIMPPRU_POLLS.items():
        yield f"simpPRU {what}, toggling", compiled(SIMPPRU_POLLER.format(poll=poll, us=us))


def main():
    table = Table()

    def speed(what, programs, seconds, at_least=None, **options):
        cost = cpu_seconds(lambda: run_on_board(programs, seconds, **options))
        table.row(what, seconds / cost, "× real time", at_least=at_least)

    with tempfile.TemporaryDirectory() as cache:
        table.row("first start on a machine", first_start_milliseconds(cache), "ms")
        table.row("first start in a later process", first_start_milliseconds(cache), "ms")
    later = cpu_seconds(lambda: run_on_board([SQUARE], 1e-5))
    table.row("each later start", 1e3 * later, "ms", at_most=20)
    speed("compute-bound loop", [COMPUTE], 2, at_least=5)
    speed("compute-bound loop on both cores", [COMPUTE, COMPUTE], 1)
    stepping = {"skipping": False, "translate_after": None}
    cost = cpu_seconds(
        lambda: run_elf(COMPUTE, cycles=10**7, subsystem=Subsystem(devices()["bbb"], **stepping))
    )
    table.row("compute-bound loop, stepping every cycle", 0.05 / cost, "× real time")
    for what, content in WAITS.items():
        speed(what, [content], 10, at_least=50)
    for what, text in SIMPPRU_WAITS.items():
        speed(f"simpPRU: {what}", [compiled(text)], 10, at_least=50)
    for us, seconds in ((1000, 10), (100, 5), (10, 2)):
        for what, content in short_waits(us):
            speed(f"{us} µs waits: {what}", [content], seconds, at_least=50)
    new = compiled(SIMPPRU_POLLER.format(poll=SIMPPRU_POLLS["micros() - start < us"], us=11))
    first, later = (cpu_seconds(lambda: run_on_board([new], 2), repeats) for repeats in (1, 3))
    table.row("extra in the first run of such a program", 1e3 * (first - later), "ms")
    speed("1 ms delays on both cores", [WAITS["1 ms delays"]] * 2, 5, at_least=50)
    speed("1 MHz square wave, captured", [SQUARE], 1, at_least=1)
    speed("simpPRU: the same, timed by the counter", [compiled(SIMPPRU_SQUARE)], 0.5, at_least=1)
    for what, text in SIMPPRU_UNSKIPPED.items():
        speed(f"simpPRU: {what}", [compiled(text)], 0.2)
    speed("toggling every 2 cycles, captured", [firmware("a: xor r30, r30, 32; jmp a")], 0.02)
    cost = cpu_seconds(lambda: run_on_board([SQUARE], 0.002, watched=True))
    table.row("an edge that something reacts to", 1e6 * cost / 4000, "µs")
    return table.missed


if __name__ == "__main__":
    sys.exit(main())

"""Runs firmware in each of the simulator's ways, for comparing what can be seen of it."""

from pruvm.devices import devices
from pruvm.subsystem import Subsystem

STEPPING = {"skipping": False, "translate_after": None}
SKIPPING = {"skipping": True, "translate_after": None}
TRANSLATING = {"skipping": False, "translate_after": 200}
BOTH = {"skipping": True, "translate_after": 200}
REGISTERS = (0x22000, 0x2200C, 0x22010, 0x24000, 0x2400C, 0x24010, 0x2E00C, 0x2E044, 0x20200)


def history(files, changes, watched, **options):
    return watch(Subsystem(devices()["bbb"], **options), files, changes, watched)


def watch(subsystem, files, changes, watched):
    """All that can be seen of the cores at each change of their inputs."""
    cores = subsystem.cores[: len(files)]
    for core, content in zip(cores, files, strict=True):
        core.load(content)
        core.start()
        core.watch_outputs(watched)
        core.watch_words([0x108, 0x180])
    seen = []
    for wait, inputs in changes:
        until, edges = subsystem.now + wait, [bytearray() for _ in cores]
        while subsystem.now < until:
            subsystem.advance(until)
            for own_edges, core in zip(edges, cores, strict=True):
                own_edges += core.edges()
        seen.append([cores[0].read(address, 4) for address in REGISTERS])
        for core, own_edges in zip(cores, edges, strict=True):
            memory = core.read(0, 0x400) + core.read(0x1F00, 0x100) + core.read(0x10000, 0x200)
            seen.append(
                (core.time, core.pc, core.fault, core.linux_due, core.registers, own_edges, memory)
            )
            core.set_inputs(inputs)
    return seen

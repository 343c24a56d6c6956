"""Code that jumps over the passes of one wait loop, for loops that keep the simulator busy.

The kernel's skipper studies a loop anew at each wait, and cannot follow a quotient. Here a loop is
studied once: `trace` turns a recorded pass into `terms`, `plan` finds what moves from pass to pass,
and `code` writes WebAssembly that works out how many passes are sure to go the same way.
"""

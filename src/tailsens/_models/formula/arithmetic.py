"""Several steps of plain arithmetic in one call, on pieces of a batch that stay in the first cache.

NumPy takes the whole batch through memory at each step, and a thread has to win back the GIL after
each. IEEE 754 fixes the results of these operations, so they are NumPy's, bit for bit.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from tailsens._core.arrays import Floats, Ints
from tailsens._core.kernels import kernel
from tailsens._models.formula.operations import Instruction, Operation

PIECE = 256  # runs; the 20 or so values that a usual formula holds at a time then take 40 kB
FEWEST_STEPS = 4  # fewer in a row gain less than it costs to move their operands
FEWEST_RUNS = 1024  # in a batch; NumPy too keeps a shorter one in the cache
RUNS_TO_LOAD = 2**22  # on which the kernel saves as much time as it takes to load
_LINE = 8  # numbers in a line of the cache

_CONSTANT, _INPUT, _LOAD, _STORE = range(4)
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _SQRT, _ABS = range(4, 10)
CODES: dict[Operation, int] = {
    np.add: _ADD,
    np.subtract: _SUBTRACT,
    np.multiply: _MULTIPLY,
    np.divide: _DIVIDE,
    np.sqrt: _SQRT,
    np.abs: _ABS,
}


_runs_so_far = 0


def pays_for(runs: int) -> bool:
    """For a batch of so many. A process that makes few runs never loads or compiles the kernel."""
    global _runs_so_far
    _runs_so_far += runs
    return runs >= FEWEST_RUNS and _runs_so_far >= RUNS_TO_LOAD


class Arithmetic(NamedTuple):
    """Each row of `steps` is an operation's code, its two operands and its target.

    Those are among the `slots` of the work array, unless the step moves numbers into or out of it.
    """

    steps: Ints
    slots: int
    constants: Floats

    @classmethod
    def of(
        cls,
        instructions: Sequence[Instruction],
        constants: Floats,
        rows: Sequence[int],
        needed: Collection[int],
    ) -> Arithmetic:
        """From a stretch of a `Program`. The places in `needed` are read after it."""
        first_register = len(constants) + len(rows)
        new_slots = count()
        spare = next(new_slots)  # a loop that writes over its operand would not run on vectors
        slots: dict[int, int] = {}
        steps = []
        for operation, operands, target in instructions:
            for place in (each for each in operands if each not in slots):
                slots[place] = next(new_slots)
                if place < len(constants):
                    steps.append((_CONSTANT, place, 0, slots[place]))
                elif place < first_register:
                    steps.append((_INPUT, rows[place - len(constants)], 0, slots[place]))
                else:
                    steps.append((_LOAD, place - first_register, 0, slots[place]))
            steps.append((CODES[operation], slots[operands[0]], slots[operands[-1]], spare))
            slots[target], spare = spare, slots[target] if target in slots else next(new_slots)
        results = sorted({each.target for each in instructions}.intersection(needed))
        steps += [(_STORE, slots[place], 0, place - first_register) for place in results]
        return cls(np.array(steps, dtype=np.uint64), next(new_slots), constants)

    def __call__(self, inputs: Floats, runs: slice, registers: Floats) -> None:
        """On these runs of the inputs, which the registers hold from their first column on."""
        memory = np.empty(self.slots * PIECE + _LINE)
        start = -memory.ctypes.data // memory.itemsize % _LINE  # a vector across two lines is slow
        work = memory[start : start - _LINE].reshape(self.slots, PIECE)
        _run(self.steps, self.constants, inputs, runs.start, runs.stop, registers, work)


@kernel
def _run(
    steps: Ints,
    constants: Floats,
    inputs: Floats,
    first: int,
    last: int,
    registers: Floats,
    work: Floats,
) -> None:
    for start in range(first, last, PIECE):
        n = np.uint64(PIECE if start + PIECE < last else last - start)
        in_inputs = np.uint64(start)
        in_registers = np.uint64(start - first)
        for step in range(len(steps)):
            code, a, b, target = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
            if code == _MULTIPLY:
                for i in range(n):
                    work[target, i] = work[a, i] * work[b, i]
            elif code == _ADD:
                for i in range(n):
                    work[target, i] = work[a, i] + work[b, i]
            elif code == _SUBTRACT:
                for i in range(n):
                    work[target, i] = work[a, i] - work[b, i]
            elif code == _DIVIDE:
                for i in range(n):
                    work[target, i] = work[a, i] / work[b, i]
            elif code == _SQRT:
                for i in range(n):
                    work[target, i] = np.sqrt(work[a, i])
            elif code == _ABS:
                for i in range(n):
                    work[target, i] = abs(work[a, i])
            elif code == _INPUT:
                for i in range(n):
                    work[target, i] = inputs[a, in_inputs + i]
            elif code == _LOAD:
                for i in range(n):
                    work[target, i] = registers[a, in_registers + i]
            elif code == _STORE:
                for i in range(n):
                    registers[target, in_registers + i] = work[a, i]
            elif start == first:  # nothing writes over a constant
                for i in range(n):
                    work[target, i] = constants[a]

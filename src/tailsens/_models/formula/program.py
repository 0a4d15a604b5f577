"""From the graph to a list of instructions, which work in place in a few registers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from tailsens._core.arrays import Floats
from tailsens._models.formula import arithmetic
from tailsens._models.formula.arithmetic import Arithmetic
from tailsens._models.formula.graph import Node, needed_for
from tailsens._models.formula.operations import Instruction

# Shorter batches fit a faster cache, and yet lose more on the calls.
LONGEST_BATCH = 2**16
WORKSPACE = 2**22  # numbers in all registers; a program with many takes shorter batches


@dataclass(frozen=True, eq=False)
class Program:
    """`width` is the most numbers that one run needs at a time."""

    constants: tuple[np.float64, ...]
    rows: tuple[int, ...]
    registers: int
    width: int
    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]

    def __call__(self, inputs: Floats) -> Floats:
        """The outputs (m, n) from the inputs (d, n)."""
        inputs = np.require(inputs, float, ["C", "W"])  # or numba would compile another variant
        runs = inputs.shape[1]
        batch = max(min(runs, LONGEST_BATCH, WORKSPACE // self.width), 1)
        steps = self._joined if arithmetic.pays_for(runs) else self.instructions
        outputs = np.empty((len(self.outputs), runs))
        registers = np.empty((self.registers, batch))
        for start in range(0, runs, batch):
            part = slice(start, min(start + batch, runs))
            self._run(steps, inputs, part, registers, outputs)
        return outputs

    @np.errstate(all="ignore")  # runs that are not finite are weighed and reported later
    def _run(
        self,
        steps: Sequence[Instruction | Arithmetic],
        inputs: Floats,
        part: slice,
        registers: Floats,
        outputs: Floats,
    ) -> None:
        rows = (inputs[row, part] for row in self.rows)
        values: list[Any] = [*self.constants, *rows, *registers[:, : part.stop - part.start]]
        for step in steps:
            if isinstance(step, Arithmetic):
                step(inputs, part, registers)
                continue
            operation, operands, target = step
            arguments = [values[each] for each in operands]
            if isinstance(operation, np.ufunc):
                operation(*arguments, out=values[target])
            else:
                values[target][:] = operation(*arguments)
        for output, place in zip(outputs, self.outputs, strict=True):
            output[part] = values[place]

    @cached_property
    def _joined(self) -> list[Instruction | Arithmetic]:
        """The instructions, with each stretch of plain arithmetic as one step."""
        constants = np.array(self.constants, dtype=float)
        by_kind = groupby(self.instructions, lambda each: each.operation in arithmetic.CODES)
        needed = set(self.outputs)
        backward: list[Instruction | Arithmetic] = []
        for is_plain, stretch in reversed([(is_plain, list(each)) for is_plain, each in by_kind]):
            if is_plain and len(stretch) >= arithmetic.FEWEST_STEPS:
                backward.append(Arithmetic.of(stretch, constants, self.rows, needed))
            else:
                backward += reversed(stretch)
            for _, operands, target in reversed(stretch):
                needed.discard(target)
                needed.update(operands)
        return backward[::-1]


def assemble(outputs: Sequence[Node]) -> Program:
    """Linear-scan register allocation: a register is free again once its value was last used."""
    nodes = needed_for(outputs)
    constants = [node for node in nodes if node.is_constant]
    inputs = [node for node in nodes if node.row is not None]
    place = {node: k for k, node in enumerate(constants + inputs)}
    last_use = {each: node for node in nodes for each in node.operands} | dict.fromkeys(outputs)
    first = len(place)
    registers = 0
    instructions = []
    free: list[int] = []
    for node in nodes:
        if node.operation is not None:
            done = (each for each in dict.fromkeys(node.operands) if last_use[each] is node)
            free += [place[each] for each in done if each.operands]
            place[node] = free.pop() if free else first + (registers := registers + 1) - 1
            operands = tuple(place[each] for each in node.operands)
            instructions.append(Instruction(node.operation, operands, place[node]))
    return Program(
        tuple(np.float64(node.value) for node in constants),
        tuple(node.row for node in inputs if node.row is not None),
        registers,
        registers + max((len(each.operands) for each in instructions), default=1),
        tuple(instructions),
        tuple(place[node] for node in outputs),
    )

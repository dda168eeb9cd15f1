"""Turns exported steps and one set of data into a program for the interpreter.

Every step runs once in NumPy, which gives its shape and folds all that depends on data alone into
constants. The other steps become instructions. A tensor is held as an array of its entries'
addresses, so slicing, joining and reshaping need no instruction.
"""

import math
from collections.abc import Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from bayesepi.inference.engine.interpreter import HEADER, WIDTH, Code
from bayesepi.inference.engine.steps import (
    MOVES,
    evaluate,
    index_of,
    kernel_pass,
    move,
    unsupported,
)
from bayesepi.kernels.compiling.native import CONSTANTS

Addresses = np.ndarray
_IDENTITIES = {Code.ADD: 0.0, Code.MUL: 1.0, Code.SUB: 0.0, Code.TRUEDIV: 1.0}


def assemble(
    graph: dict[str, Any], data: Mapping[str, Any], shapes: Mapping[str, tuple[int, ...]]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The program, and the arrays that it points into."""
    memory = _Memory()
    assembler = _Assembler(memory, graph["steps"], data, shapes)
    return assembler.finish(graph["values"], graph["density"]), memory.kept


class _Memory:
    """Hands out addresses, and owns the arrays that a program points into."""

    def __init__(self) -> None:
        self.scratch_size = self.constant_size = 0
        self.constants: list[np.ndarray] = []
        self.scalars: dict[float, int] = {}
        self.kept: list[np.ndarray] = []

    def allocate(self, shape: tuple[int, ...]) -> Addresses:
        start, self.scratch_size = self.scratch_size, self.scratch_size + int(np.prod(shape))
        return np.arange(start, self.scratch_size).reshape(shape)

    def constant(self, values: Any) -> Addresses:
        values = np.asarray(values, dtype=float)
        flat, start = values.ravel(), CONSTANTS + self.constant_size
        if flat.size and (flat == flat[0]).all():
            if flat[0] in self.scalars:
                return np.full(values.shape, self.scalars[flat[0]])
            self.scalars[flat[0]], flat = start, flat[:1]
        self.constants.append(flat)
        self.constant_size += flat.size
        return np.resize(np.arange(start, start + flat.size), values.shape)

    def keep(self, array: np.ndarray) -> int:
        self.kept.append(array)
        return array.ctypes.data


class _Assembler:
    def __init__(
        self,
        memory: _Memory,
        steps: list[Any],
        data: Mapping[str, Any],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> None:
        self.memory, self.steps = memory, steps
        self.lines: list[list[int]] = []
        self.parameters = {name: memory.allocate(shape) for name, shape in shapes.items()}
        self.values: list[list[np.ndarray]] = []
        self.varies: list[bool] = []
        self.placed: dict[int, list[Addresses]] = {}
        for name, settings, inputs in steps:
            if name in ("constant", "data"):
                value = [np.asarray(data[settings] if name == "data" else settings, dtype=float)]
            elif name == "parameter":
                value = [np.zeros(shapes[settings])]
            else:
                with np.errstate(all="ignore"):
                    value = evaluate(name, settings, [self.value(place) for place in inputs])
            self.values.append(value)
            varies = any(self.varies[step] for step, _ in _value_inputs(name, inputs))
            self.varies.append(varies or name == "parameter")

    def value(self, place: list[int]) -> np.ndarray:
        return self.values[place[0]][place[1]]

    def compute(self, outputs: list[list[int]]) -> tuple[int, int]:
        """Adds the instructions for these outputs. Returns the count so far, and their address."""
        needed = {step for step, _ in outputs}
        for step in reversed(range(len(self.steps))):
            if step in needed and self.varies[step]:
                needed.update(
                    at for at, _ in _value_inputs(self.steps[step][0], self.steps[step][2])
                )
        for step in sorted(needed):
            if self.varies[step] and step not in self.placed:
                self.placed[step] = self.place(step)
        address = self.copy_together(np.hstack([self.address(place).ravel() for place in outputs]))
        return len(self.lines), address

    def finish(self, values: list[list[int]], density: list[list[int]]) -> np.ndarray:
        # Free values come first, so that recording a draw stops short of the gradient.
        results = *self.compute(values), *self.compute(density)
        program = np.zeros(HEADER + WIDTH * len(self.lines), dtype=np.int64)
        constants = self.memory.keep(np.concatenate([*self.memory.constants, np.zeros(1)]))
        program[:HEADER] = *results, self.memory.scratch_size, constants
        for row, line in zip(program[HEADER:].reshape(-1, WIDTH), self.lines, strict=True):
            row[: len(line)] = line
        return program

    def address(self, place: list[int]) -> Addresses:
        step, index = place
        if step not in self.placed:
            if self.varies[step]:  # Only its shape is wanted.
                return np.zeros(self.value(place).shape, dtype=int)
            self.placed[step] = [self.memory.constant(value) for value in self.values[step]]
        return self.placed[step][index]

    def place(self, step: int) -> list[Addresses]:
        name, settings, inputs = self.steps[step]
        if name == "parameter":
            return [self.parameters[settings]]
        operands, values = [self.address(p) for p in inputs], [self.value(p) for p in inputs]
        if name in MOVES:
            moved = MOVES[name] or len(inputs)
            return move(name, settings, operands[:moved] + values[moved:])
        if name == "incsubtensor":
            result, index = operands[0].copy(), index_of(settings, values[2:])
            result[index] = self.emit(Code.ADD, np.asarray(result[index]), operands[1])
            return [result]
        if name == "kernel":
            return self.kernel(settings, operands, [value.shape for value in self.values[step]])
        if name == "sum":
            return [self.summed(operands[0], settings["axes"])]
        if name == "cumop":
            return [
                np.apply_along_axis(partial(self.emit, Code.CUMOP), *settings["axes"], *operands)
            ]
        return [self.arithmetic(name, operands)]

    def kernel(
        self, settings: Any, inputs: list[Addresses], shapes: list[tuple[int, ...]]
    ) -> list[Addresses]:
        """One call, which loops over the rows of any matrices."""
        outputs = [self.memory.allocate(shape) for shape in shapes]
        slots = [
            (
                self.contiguous(operand.ravel()),
                operand.shape[-1],
                operand.shape[-1] * (operand.ndim - 1),
            )
            for operand in inputs + outputs
        ]
        table, rows = self.memory.keep(np.array(slots, dtype=np.int64)), math.prod(shapes[0][:-1])
        self.lines.append([Code.KERNEL, kernel_pass(settings).native.address, table, rows])
        return outputs

    def summed(self, values: Addresses, axes: list[int]) -> Addresses:
        shape = np.delete(np.array(values.shape, dtype=int), axes)
        if not values.size:
            return self.memory.constant(np.zeros(shape))
        terms = np.moveaxis(values, axes, range(len(axes))).reshape(-1, *shape)
        # Whichever takes fewer instructions: adding whole slices, or a sum for each result.
        if len(terms) <= shape.prod():
            return np.asarray(reduce(partial(self.emit, Code.ADD), terms))
        return np.apply_along_axis(partial(self.emit, Code.SUM), 0, terms)

    def arithmetic(self, name: str, operands: list[Addresses]) -> Addresses:
        zero, one = self.memory.constant(0.0), self.memory.constant(1.0)
        if name in ("add", "mul", "and", "or"):
            code = {"add": Code.ADD, "or": Code.MAXIMUM}.get(name, Code.MUL)
            return reduce(partial(self.emit, code), operands)
        if name == "pow" and (operands[1] == one).all():
            return np.broadcast_arrays(*operands)[0]
        if name == "pow" and (operands[1] == self.memory.constant(2.0)).all():
            name = "sqr"
        if name == "neq":
            name, operands = "invert", [self.emit(Code.EQ, *operands)]
        rewritten = {
            "neg": (Code.SUB, zero, operands[0]),
            "invert": (Code.SUB, one, operands[0]),
            "reciprocal": (Code.TRUEDIV, one, operands[0]),
            "sqr": (Code.MUL, operands[0], operands[0]),
            "gt": (Code.LT, operands[-1], operands[0]),
            "ge": (Code.LE, operands[-1], operands[0]),
        }
        if name in rewritten:
            return self.emit(*rewritten[name])
        if name.upper() not in Code.__members__:
            raise unsupported(name)
        return self.emit(Code[name.upper()], *operands)

    def emit(self, code: Code, *inputs: Addresses) -> Addresses:
        """Adds an instruction, but skips x + 0 and x × 1, and works out repeated entries once."""
        operands = np.broadcast_arrays(*inputs)
        if code in _IDENTITIES:
            neutral = self.memory.constant(_IDENTITIES[code])
            for side in (1, 0) if code in (Code.ADD, Code.MUL) else (1,):
                if (operands[side] == neutral).all():
                    return operands[1 - side]
        first = operands[0]
        if first.size > 1 and code not in (Code.SUM, Code.CUMOP):
            repeated = [np.asarray(o.flat[0]) for o in operands if (o == o.flat[0]).all()]
            if len(repeated) == len(operands):
                return np.broadcast_to(self.emit(code, *repeated), first.shape)
        if not first.size:
            return self.memory.allocate(first.shape)
        strides = [number for operand in operands for number in self.stride(operand.ravel())]
        target = self.memory.allocate(() if code == Code.SUM else first.shape)
        self.lines.append([code, first.size, int(target.flat[0]), *strides])
        return target

    def stride(self, flat: Addresses) -> tuple[int, int]:
        """A start and a step that reach these addresses, copying them together if need be."""
        step = int(flat[1] - flat[0]) if flat.size > 1 else 0
        if step in (0, 1) and (flat[1:] - flat[:-1] == step).all():
            return int(flat[0]), step
        return self.copy_together(flat), 1

    def contiguous(self, flat: Addresses) -> int:
        if (np.diff(flat) == 1).all():
            return int(flat[0]) if flat.size else 0
        return self.copy_together(flat)

    def copy_together(self, flat: Addresses) -> int:
        """Copies these entries to consecutive addresses, and gives the first."""
        target, gaps, start = int(self.memory.allocate(flat.shape)[0]), np.diff(flat).tolist(), 0
        while start < flat.size:
            # One strided copy cannot span both the scratch array and the constants.
            step = gaps[start] if start < len(gaps) and abs(gaps[start]) < CONSTANTS // 2 else 0
            end = start
            while end < len(gaps) and gaps[end] == step:
                end += 1
            self.lines.append([Code.COPY, end - start + 1, target + start, int(flat[start]), step])
            start = end + 1
        return target


def _value_inputs(name: str, inputs: list[list[int]]) -> list[list[int]]:
    """The inputs whose values a step reads, as against their shapes."""
    return [] if name in ("shape", "shape_i") else inputs[1:] if name == "second" else inputs

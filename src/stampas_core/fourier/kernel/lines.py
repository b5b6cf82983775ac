"""Lines of eight complex numbers, whose arithmetic writes LLVM's instructions.

A `codelet` is plain Python that runs once, while a kernel compiles, so its loops and recursion leave straight code.
The vectors of `simd.py` are twice as wide, and a butterfly of those would not fit in AVX2's registers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import extending, types

POINTS = 8  # in a line
LINE = 2 * POINTS  # floats
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), POINTS)
_WOVEN = [lane // 2 + POINTS * (lane % 2) for lane in range(LINE)]


@dataclass(frozen=True)
class Reals:
    builder: Any
    value: Any

    def _apply(self, operation: Any, other: "Reals | float") -> "Reals":
        operand = other.value if isinstance(other, Reals) else _VECTOR([other] * POINTS)
        return Reals(self.builder, operation(self.value, operand, flags=["contract"]))

    def __add__(self, other: "Reals") -> "Reals":
        return self._apply(self.builder.fadd, other)

    def __sub__(self, other: "Reals") -> "Reals":
        return self._apply(self.builder.fsub, other)

    def __mul__(self, other: "Reals | float") -> "Reals":
        return self._apply(self.builder.fmul, other)

    def __neg__(self) -> "Reals":
        return Reals(self.builder, self.builder.fneg(self.value))

    def pick(self, other: "Reals", lanes: Sequence[int]) -> "Reals":
        """These lanes, of the sixteen that both have."""
        order = ir.VectorType(_INDEX, POINTS)(list(lanes))
        return Reals(self.builder, self.builder.shuffle_vector(self.value, other.value, order))

    def reversed(self) -> "Reals":
        return self.pick(self, range(POINTS)[::-1])


@dataclass(frozen=True)
class Line:
    real: Reals
    imag: Reals

    @classmethod
    def from_pairs(cls, low: Reals, high: Reals) -> "Line":
        """From the order in which NumPy keeps complex numbers."""
        return cls(low.pick(high, range(0, LINE, 2)), low.pick(high, range(1, LINE, 2)))

    def __add__(self, other: "Line") -> "Line":
        return Line(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Line") -> "Line":
        return Line(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Line | complex") -> "Line":
        return Line(self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real)

    def scaled(self, factor: Reals) -> "Line":
        return Line(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Line":
        return Line(self.real, -self.imag)

    def reversed(self) -> "Line":
        return Line(self.real.reversed(), self.imag.reversed())


@dataclass(frozen=True)
class Place:
    """An address in an array of floats. Nothing checks its bounds."""

    builder: Any
    address: Any

    def __add__(self, floats: Any) -> "Place":
        return Place(self.builder, self.builder.gep(self.address, [_INDEX(floats) if type(floats) is int else floats]))

    def every(self, floats: Any, count: int) -> list["Place"]:
        return [self, *(self + floats).every(floats, count - 1)] if count else []

    def integer(self) -> Any:
        """The entry, of an array of integers."""
        return self.builder.load(self.address)

    def spread(self) -> Reals:
        """The one float here, on every lane."""
        first = self.builder.insert_element(_VECTOR(ir.Undefined), self.builder.load(self.address), _INDEX(0))
        return Reals(self.builder, first).pick(Reals(self.builder, first), [0] * POINTS)

    def reals(self) -> Reals:
        return Reals(self.builder, self.builder.load(self.builder.bitcast(self.address, _VECTOR.as_pointer()), align=4))

    def line(self) -> Line:
        return Line(self.reals(), (self + POINTS).reals())

    def pairs(self) -> Line:
        return Line.from_pairs(self.reals(), (self + POINTS).reals())

    def put_line(self, line: Line) -> None:
        self._put(line.real)
        (self + POINTS)._put(line.imag)

    def put_pairs(self, line: Line, past_cache: bool = False) -> None:
        """To be written past the cache, they must start on a cache line."""
        self._put(line.real.pick(line.imag, _WOVEN[:POINTS]), past_cache)
        (self + POINTS)._put(line.real.pick(line.imag, _WOVEN[POINTS:]), past_cache)

    def _put(self, reals: Reals, past_cache: bool = False) -> None:
        address = self.builder.bitcast(self.address, _VECTOR.as_pointer())
        written = self.builder.store(reals.value, address, align=32 if past_cache else 4)
        if past_cache:
            written.set_metadata("nontemporal", self.builder.module.add_metadata([_INDEX(1)]))


def codelet(write: Callable[..., None]) -> Any:
    """Let kernels call `write`. It gets a `Place` for each (array, flat index) of theirs, and integers as they are."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def argument(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Integer):
                return value
            array = context.make_array(kind[0])(context, builder, builder.extract_value(value, 0))
            return Place(builder, array.data) + builder.extract_value(value, 1)

        write(*(argument(kind, builder.extract_value(values[0], at)) for at, kind in enumerate(signature.args[0])))

    def declare(_: Any, *arguments: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(arguments)), generate

    return extending.intrinsic(declare)

"""A benefit function's or rule's method, ready for kernels and agents to call.

Both engines run the same machine code, since ties and thresholds turn on the last bit. Where that
code raises, or returns what it must not, Python has the last word.
"""

import ctypes
import math
from typing import Any

import numpy as np

from pgg_abm.compiler.packing import PADDED_SLOTS
from pgg_abm.engines.formulas.blocks import BLOCK, Block
from pgg_abm.engines.formulas.in_python import InPython
from pgg_abm.engines.formulas.verified import packed_fields, verified_block, warn_of_python
from pgg_abm.errors import FormulaError
from pgg_abm.game.component import Component, is_built_in
from pgg_abm.game.methods import PROMISES, allows
from pgg_abm.game.numerics import Floats
from pgg_abm.game.rules import RANDOM_NUMBERS
from pgg_abm.interrupts import put_aside

_NO_VALUES = np.zeros(PADDED_SLOTS)


class Formula:
    """A component's method, which runs compiled where it can and in Python elsewhere."""

    def __init__(
        self, component: Component, name_count: int = 0, must_compile: bool = False
    ) -> None:
        """`revise` may return the position of any of `name_count` named strategies.

        With `must_compile`, a failure of the compiler's own is raised.
        """
        self.component = component
        self.python = InPython(component)
        self.method = self.python.method
        is_named = name_count and self.method == "revise"
        self._highest = name_count - 1 if is_named else 1
        self.promise = PROMISES["position" if is_named else self.method]
        self._block = verified_block(self.python, must_compile)
        self.compiled = self._block is not None
        self._raised: BaseException | None = None
        self._callback = BLOCK(self._called_back)
        address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self._through_python = (address, _NO_VALUES.ctypes.data)
        self.handle = self._block.handle if self._block else self._through_python

    def __call__(self, *arguments: Any) -> float:
        """Return one public good, probability or strategy."""
        if self._block and allows(self.method, value := self._block(*arguments), self._highest):
            return value
        if self.method != "revise":
            first, second = arguments
            arguments = (float(first), (int if self.method == "__call__" else float)(second))
        try:
            value = self.python(*arguments)
        except Exception as error:
            raise FormulaError(f"{self.python.call_text(arguments)} raised {error!r}.") from error
        if not allows(self.method, value, self._highest):
            call = self.python.call_text(arguments)
            raise FormulaError(f"{call} returned {value}. {self.promise}")
        if self._block:
            warn_of_python(
                (type(self.component),),
                self.python,
                "runs in Python for some values, which is "
                f"slower.\n{self.python.dependencies.start}\nOne such call is "
                f"{self.python.call_text(arguments)}. Write whole numbers beyond 2**53 as floats, "
                "such as 2.0**70, test with `if` before a NaN can arise, and add NumPy's floats "
                "with np.sum.",
            )
        return value

    def over(self, first: Floats, second: Floats) -> Floats:
        """Apply a formula of two arguments to contiguous arrays. For a benefit, give one size."""
        out = np.full_like(first, math.nan)
        size = int(second[0]) if self.method == "__call__" else None
        if self._block:
            if not self._block.fill(first, second, out):
                out.fill(math.nan)
        else:
            try:
                out.flat[:] = self.python.over(first.ravel(), size or second)
            except Exception:  # The value that raises is found below.
                out.fill(math.nan)
        for index in np.flatnonzero(~allows(self.method, out)):
            out.flat[index] = self(first.flat[index], size or second[index])
        return out

    @property
    def block(self) -> Block | None:
        """The compiled code, until `recover` has set it aside."""
        return None if self.handle == self._through_python else self._block

    @property
    def may_not_end(self) -> bool:
        """Whether it has a loop that could go on without end, for a value that never arises."""
        return self._block.may_not_end if self._block else self.python.dependencies.has_while

    @property
    def takes_any_value(self) -> bool:
        """Whether it is safe to call it on values that no player has."""
        return self.compiled and not self.may_not_end

    def prepare(self, first: Floats, second: Floats, out: Floats) -> None:
        """Apply the formula wherever `first` is a number. On a fault all become NaN instead."""
        wanted = first == first
        try:
            for size in np.unique(second[wanted]) if self.method == "__call__" else [None]:
                part = wanted if size is None else second == size
                out[part] = self.over(first[part], second[part])
        except BaseException as error:  # No error can pass through the kernel, not even Ctrl-C.
            self._raised = error
            first.fill(math.nan)

    def forget_error(self) -> None:
        """Hand any error that a callback has caught to `put_aside`, and clear it."""
        put_aside(self._raised)
        self._raised = None

    def recover(self) -> None:
        """After a kernel met a fault here, raise it, or have the next try look at each value."""
        raised, self._raised = self._raised, None
        if raised is not None or self.handle == self._through_python:
            raise raised or FormulaError(f"{self.component!r} failed. {self.promise}")
        self.handle = self._through_python

    def is_stale(self) -> bool:
        """Say whether a global or a list that the code has taken in is no longer what it was."""
        if self._block is None or is_built_in(type(self.component)):
            return False
        has_new_fields = packed_fields(self.python)[1].tobytes() != self._block.packed.tobytes()
        return has_new_fields or not self._block.inputs.are_unchanged_for(self.component)

    def _called_back(self, first: int, second: int, out: int, count: int, packed: int) -> int:
        """Act as the block function for one value, which a kernel calls by address."""
        if self._raised is not None:
            return 0
        try:
            if self.method == "revise":
                random = _view(out, RANDOM_NUMBERS)
                random[0] = self(_view(first, count), _view(second, count), random)
            else:
                _view(out, 1)[0] = self(_view(first, 1)[0], _view(second, 1)[0])
        except BaseException as error:  # No error can pass through the kernel, not even Ctrl-C.
            self._raised = error
            return 0
        return 1


def _view(address: int, count: int) -> Floats:
    return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))

"""What keeps code from being compiled, in its author's terms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pgg_abm.introspection import SourceLine


class CompileError(Exception):
    """`advice` names the cause and says what to write."""

    def __init__(self, place: SourceLine, advice: str) -> None:
        super().__init__(place, advice)
        self.place = place
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.place}\n{self.advice}"


class CompilerFailure(CompileError):
    """The compiler itself has failed, on code that may well be sound."""

    def __init__(self, place: SourceLine, cause: str) -> None:
        super().__init__(place, f"The compiler failed with {cause}")
        self.args = place, cause

    @classmethod
    def from_error(cls, place: SourceLine, error: BaseException) -> "CompilerFailure":
        lines = [line for line in str(error).splitlines() if line.strip()]
        return cls(
            place,
            f"{type(error).__name__}: {' '.join(lines[:2])[:300]}\nThat is a fault in pgg-abm or "
            "in Numba, not in your code. Please report it, with the versions of both.",
        )


@contextmanager
def failures_as_compile_errors(place: Callable[[], SourceLine]) -> Iterator[None]:
    """Let any error of the compiler's be a CompileError, which leaves the run to Python."""
    try:
        yield
    except CompileError:
        raise
    except Exception as error:
        raise CompilerFailure.from_error(place(), error) from error

"""Compile errors, which say in the user's terms why some code has to run in Python."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pgg_abm.introspection import SourceLine


class CompileError(Exception):
    """The code at `source_line` is not compiled. `advice` says why, and what to write."""

    def __init__(self, source_line: SourceLine, advice: str) -> None:
        super().__init__(source_line, advice)
        self.source_line = source_line
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.source_line}\n{self.advice}"


class CompilerFailure(CompileError):
    """The compiler itself has failed, on code that may well be sound."""

    def __init__(self, source_line: SourceLine, cause: str) -> None:
        super().__init__(source_line, f"The compiler failed with {cause}")
        self.args = source_line, cause

    @classmethod
    def from_error(cls, source_line: SourceLine, error: BaseException) -> "CompilerFailure":
        """Quote the start of an unexpected error, and ask the user to report it."""
        lines = [line for line in str(error).splitlines() if line.strip()]
        return cls(
            source_line,
            f"{type(error).__name__}: {' '.join(lines[:2])[:300]}\nThat is a fault in pgg-abm or "
            "in Numba, not in your code. Please report it, with the versions of both.",
        )


@contextmanager
def failures_as_compile_errors(locate: Callable[[], SourceLine]) -> Iterator[None]:
    """Let any error of the compiler's be a CompileError, which leaves the run to Python."""
    try:
        yield
    except CompileError:
        raise
    except Exception as error:
        raise CompilerFailure.from_error(locate(), error) from error

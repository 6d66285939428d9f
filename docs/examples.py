"""Finds the examples in a page of the manual, for the tests, the notebooks and the pictures."""

import re
from pathlib import Path
from typing import NamedTuple

# Blocks marked "console" start servers or long jobs, so they are no examples that can be run.
BLOCK = re.compile(
    r"^```(python|toml|text|sh)\n(.*?)^```\n(?:\n```output\n(.*?)^```\n)?", re.M | re.S
)
PICTURE = re.compile(r"^!\[.*\]\((.+)\)\n", re.M)


class Example(NamedTuple):
    language: str
    code: str
    output: str  # This is what the page says that it prints, if it says so.

    @property
    def file_name(self) -> str | None:
        """A block that begins with a comment such as `# study.toml` shows that file."""
        named = re.match(r"# (\S+\.\w+)\n", self.code)
        return named[1] if named else None


def examples_in(page: Path) -> list[Example]:
    return [Example(*parts) for parts in BLOCK.findall(page.read_text(encoding="utf-8"))]

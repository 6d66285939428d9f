"""The machine code of a pass can be loaded safely."""

import llvmlite.binding as llvm
import mobile_grammar

from pgg_abm import PublicGoodsModel
from pgg_abm.compiler import linking
from pgg_abm.engines.compiled.codegen import passes

WALKER = """
    def after_step(self):
        others = self.neighbours
        cell = self.random.choice(self.cell.neighborhood.cells)
        if cell.is_empty:
            self.move_to(cell)
        for other in others:
            other.strategy = self.strategy
"""


def test_each_pass_has_one_section_of_code(monkeypatch):
    """Two may be put far apart. libgcc takes all between for one object's, and crashes in time."""
    loaded, load = [], linking.load
    monkeypatch.setattr(passes, "_addresses", {})
    monkeypatch.setattr(
        linking, "load", lambda file, entry: loaded.append(file) or load(file, entry)
    )
    walker = mobile_grammar.mobile_from_text(WALKER)
    PublicGoodsModel(agent_class=walker, density=0.5, size=5, engine="fast").run(1)
    assert loaded
    for content in loaded:
        object_file = llvm.ObjectFileRef.from_data(content)
        assert sum(part.is_text() and part.size() > 0 for part in object_file.sections()) == 1

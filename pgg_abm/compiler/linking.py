"""Linking many small functions into machine code, which is optimised once, when all are together.

Left to itself, Numba optimises and emits each function with all that it calls, again and again.
"""

import functools
import re
from collections.abc import Collection, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.codegen import CodeLibrary, JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from pgg_abm.compiler.loop_hints import MAY_UNROLL, mark_short_loops

_ADDRESS_OF_THIS_PROCESS = "numba.dynamic.globals"
# This matches a function's definition, up to where its attributes may stand.
_SIGNATURE = re.compile(r"^define .*\)(?: (?:local_)?unnamed_addr)?", re.MULTILINE)
# These are options for a round of optimisation. A light one drops the reference counts that would
# keep the next from vectorizing a loop.
_LIGHTLY: Mapping[str, object] = {"opt": 1, "loop_vectorize": False, "slp_vectorize": False}
_FULLY: Mapping[str, object] = {}


class _Unoptimised(JITCodeLibrary):
    """A library that keeps a function as Numba has lowered it, without optimising it."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout


class Unlinked(_Unoptimised):
    """A function that only compiled code calls. It gets no machine code of its own."""

    def finalize(self) -> None:
        """Skip the optimisation and emission that Numba would do here."""
        self._finalized = True

    @property
    def codegen(self) -> object:
        """Numba uses this only to give machine code its environment, which no helper reads."""
        return SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, module: ir.Module) -> None:
        """Take the module in which Numba has written the function."""
        mark_short_loops(module)
        super().add_ir_module(module)

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        module = _merged([self], llvm.parse_assembly(str(new_module())))
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


class Linked(_Unoptimised):
    """A function that Python calls. All that it calls is linked in, and optimised with it."""

    def finalize(self) -> None:
        """Make its machine code."""
        module = self._final_module
        own = {
            value.name
            for value in (*module.functions, *module.global_variables)
            if not value.is_declaration
        }
        _merged(self._linking_libraries, module)
        _hide_all_but(own, module)
        _optimise(module, _FULLY)
        self._finalize_final_module()


def target() -> BaseContext:
    """Return Numba's context for generating code for the CPU."""
    return cpu_target.target_context


def processor() -> tuple[str, ...]:
    """Describe what machine code is made for."""
    return target().codegen().magic_tuple()


def new_module() -> ir.Module:
    """Return an empty LLVM module for this processor."""
    return target().create_module("linked")


@global_compiler_lock
def gather(module: ir.Module, libraries: Iterable[CodeLibrary], entries: Collection[str]) -> bytes:
    """Return the bitcode of some functions with all that they call, for `link`."""
    merged = _merged(libraries, llvm.parse_assembly(str(module)))
    _hide_all_but(entries, merged)
    builder = target().codegen()._pass_builder(opt=1)
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()  # This drops what only dead code had used.
    passes.run(merged, builder)
    return merged.as_bitcode()


def undefined(bitcode: bytes, prefix: str) -> list[str]:
    """Name what is left for `link` to fill in, without its prefix."""
    return [name.removeprefix(prefix) for name in _symbols(bitcode) if name.startswith(prefix)]


@functools.lru_cache(maxsize=8)
@global_compiler_lock
def _symbols(bitcode: bytes) -> tuple[str, ...]:
    module = llvm.parse_bitcode(bitcode)
    return tuple(value.name for value in (*module.global_variables, *module.functions))


def is_portable(bitcode: bytes) -> bool:
    """Say whether another process can use the code. It may hold the address of a large array."""
    return not undefined(bitcode, _ADDRESS_OF_THIS_PROCESS)


@global_compiler_lock
def link(
    module: ir.Module,
    bitcode: bytes,
    libraries: Iterable[CodeLibrary],
    entry: str,
    apart: Iterable[str],
    short_loops: str,
) -> tuple[bytes, bool]:
    """Return an object file with the function `entry`, and whether another process can use it.

    All else is written into that function, but for those whose names hold a word of `apart`. The
    loops of `note_short_loop` get the hint `short_loops`.
    """
    merged = _merged(libraries, llvm.parse_assembly(str(module)))
    merged.link_in(llvm.parse_bitcode(bitcode))
    _hide_all_but([entry], merged)
    _drop_unused(merged)
    assembly = _marked_for_inlining(merged, entry, apart).replace(MAY_UNROLL, short_loops)
    # Numba has unrolled its own functions' loops for any length, and marked the rest.
    # Now the length may be known.
    merged = llvm.parse_assembly(assembly.replace('"llvm.loop.unroll.disable"', '"unrolled"'))
    portable = not any(_ADDRESS_OF_THIS_PROCESS in value.name for value in merged.global_variables)
    _optimise(merged, _LIGHTLY, _FULLY)
    return target().codegen()._tm.emit_object(merged), portable


@global_compiler_lock
def load(object_file: bytes, entry: str) -> int:
    """Return the address of a function, which stays for as long as the process."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    return engine.get_function_address(entry)


@functools.cache
def _engine() -> Any:
    rtsys.initialize(target())  # It names the routines that allocate.
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def _marked_for_inlining(module: llvm.ModuleRef, entry: str, apart: Iterable[str]) -> str:
    """Return a module's text, in which each function but the entry says whether to inline it.

    Before Numba 0.66, llvmlite's `add_function_attribute` marks the return value instead.
    """
    defined = (function for function in module.functions if not function.is_declaration)

    def marked(signature: re.Match[str]) -> str:
        """Append the attribute to the next function's signature, unless it has one."""
        function = next(defined)  # The text has them in the same order.
        if function.name == entry or any(b"inline" in listed for listed in function.attributes):
            return signature[0]
        stays = any(word in function.name for word in apart)
        return f"{signature[0]} {'noinline' if stays else 'alwaysinline'}"

    return _SIGNATURE.sub(marked, str(module))


def _optimise(module: llvm.ModuleRef, *rounds: Mapping[str, object]) -> None:
    module.verify()
    for options in rounds:
        passes, builder = target().codegen()._module_pass_manager(**options)
        passes.run(module, builder)


def _drop_unused(module: llvm.ModuleRef) -> None:
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, target().codegen()._pass_builder(opt=1))


def _hide_all_but(entries: Collection[str], module: llvm.ModuleRef) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"


def _merged(libraries: Iterable[CodeLibrary], merged: llvm.ModuleRef) -> llvm.ModuleRef:
    """Link libraries, and those that they depend on, into a module."""
    found = list(dict.fromkeys(libraries))
    for library in found:
        if isinstance(library, Unlinked):
            needed = dict.fromkeys(library._linking_libraries)
            found += [other for other in needed if other not in found]
            merged.link_in(library._final_module, preserve=True)
    for library in found:  # Of Numba's own, only what has been called by now is taken.
        if not isinstance(library, Unlinked):
            merged.link_in(library._get_module_for_linking(), preserve=True)
    return merged

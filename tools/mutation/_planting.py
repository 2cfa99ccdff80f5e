"""Puts a mutant into this process's memory. No file is ever changed."""

import ast
import gc
import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from _mutants import Mutant


def module_of(path: Path) -> ModuleType:
    return import_module(".".join(path.with_suffix("").parts))


def live_functions(paths: list[Path]) -> dict[tuple[str, str], list[FunctionType]]:
    """By file and dotted name, wherever a decorator has put them."""
    files = {str(path.resolve()) for path in paths}
    found: dict[tuple[str, str], list[FunctionType]] = {}
    for each in gc.get_objects():
        if type(each) is FunctionType and each.__code__.co_filename in files:
            found.setdefault((each.__code__.co_filename, each.__code__.co_qualname), []).append(each)
    return found


def plant_in_function(mutant: Mutant, functions: dict[tuple[str, str], list[FunctionType]]) -> None:
    """Quick, since the module and the tests are already imported."""
    module = _compiled(mutant)
    codes = {code.co_firstlineno: code for code in _nested(module) if code.co_qualname == mutant.function}
    for function in functions[module.co_filename, mutant.function]:
        code = codes[function.__code__.co_firstlineno]
        # Without its call of `super`, a method would not fit the cell that was made for it.
        function.__code__ = code.replace(co_freevars=function.__code__.co_freevars)


def plant_on_import(mutant: Mutant) -> None:
    """For constants, tables and defaults. The module must not have been imported yet."""
    code, get_code = _compiled(mutant), SourceFileLoader.get_code
    assert all(getattr(module, "__file__", None) != code.co_filename for module in sys.modules.values())

    def get_mutated(loader: SourceFileLoader, name: str) -> CodeType | None:
        return code if loader.path == code.co_filename else get_code(loader, name)

    SourceFileLoader.get_code = get_mutated  # type: ignore[method-assign, assignment]


def _compiled(mutant: Mutant) -> CodeType:
    return compile(ast.parse(mutant.source()), str(mutant.path.resolve()), "exec", dont_inherit=True)


def _nested(code: CodeType) -> Iterator[CodeType]:
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield each
            yield from _nested(each)

"""A fault in the cache costs one compile. A kernel that is made afresh from its source stands for a new process."""

import builtins
import errno
import importlib
import os
import pkgutil
import re
import sys
import types
from pathlib import Path

import numba
import pytest
from helpers import ROOT
from numba.core import caching, compiler
from numba.extending import is_jitted

import analysis
import langevin
from langevin.compiling import store
from langevin.compiling.ingredients import ingredients_digest
from langevin.compiling.jit import kernel

SOURCE = """
from langevin.compiling.jit import kernel

@kernel
def size(compartments):
    return 10 * len(compartments)
"""
THREE, FOUR = (0.0,) * 3, (0.0,) * 4


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "langevin" / "kernels"


def module_of(source, **scope):
    module = types.ModuleType(__name__)
    vars(module).update(scope)
    exec(source, vars(module))
    return module


def compiles():
    """How many compiles it takes to get the right answers for two signatures."""
    size = module_of(SOURCE).size
    assert (size(THREE), size(FOUR)) == (30, 40)
    return size.stats.cache_misses.total()


def flip_a_bit_of_machine_code(own, other):
    at = own.index(b"\x7fELF") + 100 if b"\x7fELF" in own else len(own) // 4
    return own[:at] + bytes([own[at] ^ 1]) + own[at + 1 :]


DAMAGE = {
    "empty": lambda own, other: b"",
    "truncated": lambda own, other: own[: len(own) // 2],
    "garbage": lambda own, other: own[::-1],
    "another signature's": lambda own, other: other,
    "one bit": flip_a_bit_of_machine_code,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(folder, damage):
    assert compiles() == 2
    own, other = folder.iterdir()
    own.write_bytes(DAMAGE[damage](own.read_bytes(), other.read_bytes()))
    assert [compiles(), compiles()] == [1, 0]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_nothing(folder, monkeypatch, code):
    def write_half(path, contents):
        with path.open("wb") as file:
            file.write(contents[: len(contents) // 2])
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_half)
        assert compiles() == 2
    assert not list(folder.iterdir())
    assert [compiles(), compiles()] == [2, 0]


def test_a_save_in_the_middle_of_another_signatures_save_spoils_neither(monkeypatch):
    replace = Path.replace

    def interrupted(draft, target):
        monkeypatch.setattr(Path, "replace", replace)
        assert module_of(SOURCE).size(FOUR) == 40
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    assert module_of(SOURCE).size(THREE) == 30
    assert compiles() == 0


def test_the_files_unused_for_longest_are_dropped(folder, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 3500)
    for age, name in enumerate(["used", "unused", "recent"]):
        store.write(name, bytes(1000))
        os.utime(folder / f"{name}.nbc", (age, age))
    assert store.read("used") == bytes(1000)
    store.write("new", bytes(1000))
    assert {path.stem for path in folder.iterdir()} == {"used", "recent", "new"}


def load_with_another_argument(patch):
    """A Numba that would call `load_overload` in another way."""
    patch.setattr(caching.NullCache, "load_overload", lambda self, signature, context, flags=None: None)


def hide_internal_modules(patch):
    """From langevin only, since Numba itself would know where they went."""
    plain_import = builtins.__import__

    def guarded(name, scope=None, *rest, **options):
        if name.startswith("numba.core") and (scope or {}).get("__name__", "").startswith("langevin."):
            raise ModuleNotFoundError(name)
        return plain_import(name, scope, *rest, **options)

    patch.setattr(builtins, "__import__", guarded)


CHANGES_TO_NUMBA = {
    "no module": hide_internal_modules,
    "no way to load": lambda patch: patch.delattr(compiler.CompileResult, "_rebuild"),
    "another way to load": lambda patch: patch.setattr(compiler.CompileResult, "_rebuild", lambda: None),
    "another call": load_with_another_argument,
}


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_other_internals_of_numba_cost_a_compile(monkeypatch, change):
    compiles()
    CHANGES_TO_NUMBA[change](monkeypatch)
    assert compiles() == 2


def test_a_numba_that_cannot_save_costs_a_compile(monkeypatch):
    monkeypatch.delattr(compiler.CompileResult, "_reduce")
    assert [compiles(), compiles()] == [2, 2]


def test_a_numba_without_a_place_for_the_cache_still_runs(monkeypatch):
    monkeypatch.setattr(numba, "njit", lambda **options: lambda function: function)  # as under NUMBA_DISABLE_JIT
    assert module_of(SOURCE).size(THREE) == 30


def test_only_the_cache_and_the_compiler_import_numbas_internals():
    public = r"import numba|from numba import types|from numba\.extending import .*"
    for path in [*ROOT.glob("langevin/**/*.py"), *ROOT.glob("analysis/**/*.py")]:
        imports = re.findall(r"^\s*((?:from|import) numba.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        may = path.name in ("cache.py", "announcing.py") or path.parent.name == "lean"
        assert may or all(re.fullmatch(public, line) for line in imports), path


HELPERS = """
import collections
import numpy as np
from numba.extending import intrinsic, register_jitable
from langevin.compiling.jit import inline, kernel

ROW, TABLE, Pair = 1, np.array([2.0]), collections.namedtuple("Pair", "left right")

@kernel
def called(x, by=3):
    return x + by + TABLE[0] + Pair(0, x).left

@register_jitable
def plain(x):
    return 4 * x

@intrinsic
def added(_, x):
    return x(x), lambda context, builder, _, args: builder.fadd(args[0], args[0])

def scaling(factor):
    return inline(lambda x: factor * added(plain(x)))

scaled = scaling(5)
"""
CALLER = "def caller(x): return other.ROW + other.called(x) + other.scaled(x)"
EDITS = [
    ("= 1,", "= 2,"),
    ("[2.0]", "[2.5]"),
    ("left right", "right left"),
    ("by=3", "by=4"),
    ("x + by", "x - by"),
    ("4 * x", "5 * x"),
    ("fadd", "fmul"),
    ("scaling(5)", "scaling(6)"),
]


def caller_of(helpers):
    return kernel(module_of(CALLER, other=module_of(helpers)).caller)


def test_the_key_follows_all_that_is_compiled_in_and_nothing_else():
    original = ingredients_digest(caller_of(HELPERS))
    edited = {ingredients_digest(caller_of(HELPERS.replace(*edit))) for edit in EDITS}
    assert len(edited - {original}) == len(EDITS)
    assert ingredients_digest(caller_of("UNUSED = 1" + HELPERS.replace("\n", "  # remark\r\n"))) == original


def test_a_constant_from_another_module_is_never_stale():
    for row in (1, 2):
        assert kernel(module_of("def get(): return other.ROW", other=module_of(f"ROW = {row}")).get)() == row


def test_the_key_follows_the_fields_of_an_argument():
    pairs = [module_of(HELPERS.replace("left right", fields)).Pair(1, 2) for fields in ("left right", "right left")]
    assert ingredients_digest(numba.typeof(pairs[0])) != ingredients_digest(numba.typeof(pairs[1]))


def test_numbas_settings_are_part_of_the_key(monkeypatch):
    compiles()
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0")
    assert compiles() == 2


def test_a_kernel_with_an_unknown_ingredient_is_not_kept(folder):
    source = "import enum\nclass Side(enum.IntEnum): LEFT = 7\ndef get(): return Side.LEFT.value"
    assert kernel(module_of(source).get)() == 7
    assert not folder.exists()


def test_every_kernel_of_the_product_has_a_key_of_its_own():
    kernels = set()
    for package in (langevin, analysis):
        for found in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
            kernels |= set(filter(is_jitted, vars(importlib.import_module(found.name)).values()))
    assert len(set(map(ingredients_digest, kernels))) == len(kernels) > 20


def test_a_helper_can_be_called_from_python_after_a_kernel_has_compiled_it():
    helpers = module_of(HELPERS, __name__="langevin_helpers")
    assert kernel(module_of("def caller(x): return other.scaled(x)", other=helpers).caller, cache=False)(1.0) == 40
    assert helpers.scaled(1.0) == 40


VERSIONS = """
from langevin.compiling.jit import inline, kernel, replaceable

@inline
def shift(x):
    return x + {shift}

@replaceable
def force(x):
    return {force}

def around(force):
    return kernel(lambda x: {times} * force(x))

caller = around(force)
"""


def version(force, shift=1, times=10):
    """The kernel's value at 2, and whether Numba had to compile it."""
    caller = module_of(VERSIONS.format(force=force, shift=shift, times=times), __name__="langevin_versions").caller
    return caller(2.0), bool(caller.stats.cache_misses)


@pytest.fixture
def versions(monkeypatch):
    monkeypatch.setitem(sys.modules, "langevin_versions", types.ModuleType("langevin_versions"))


def test_a_template_takes_new_helpers_and_keeps_nothing_of_the_old(versions):
    assert version("shift(x)") == (30, True)
    assert [version("shift(x)", shift=5), version("x * x"), version("shift(x)")] == [
        (70, False),
        (40, False),
        (30, False),
    ]
    assert version("x * x", times=100) == (400, True)
    assert version("x > 1") == (10, True)  # its result has another type


def test_a_damaged_template_costs_a_compile(versions, folder):
    version("x")
    [template] = folder.glob("template-*")
    template.write_bytes(template.read_bytes()[:-1])
    assert [version("-x"), version("3 * x")] == [(-20, True), (60, False)]

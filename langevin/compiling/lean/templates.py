"""A kernel for a new formula, made from that of an earlier one by exchanging its `@replaceable` helpers.

A template is a kernel as LLVM holds it before optimising, when its helpers are still functions of their own.
Numba's part, which is most of the wait, is thus done once. The machine code is that of a full compile.
"""

import pickle
import uuid
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler import compile_result
from numba.core.serialize import dumps

from .libraries import KernelLibrary

_MARK_LENGTH = 32


def template_of(compiled: Any, helpers: list[Any]) -> bytes:
    """The kernel must be a closure, whose name ends in a mark that no other has: see jit.py."""
    module = llvm.parse_bitcode(compiled.library.unoptimised)
    names = {function.name for function in module.functions}
    calls = [
        [
            (each.signature, each.fndesc.mangled_name)
            for each in helper.overloads.values()
            if each.fndesc.mangled_name in names
        ]
        for helper in helpers
    ]
    mark = uuid.UUID(compiled.fndesc.qualname[-_MARK_LENGTH:]).hex
    return mark.encode() + dumps((str(module), calls, compiled.fndesc, compiled.environment, compiled.signature))


def filled(template: bytes, helpers: list[Any], context: Any) -> Any:
    """The compiled kernel, with these helpers in the places of the template's."""
    renamed = template[_MARK_LENGTH:].replace(template[:_MARK_LENGTH], uuid.uuid4().hex.encode())
    text, calls, description, environment, signature = pickle.loads(renamed)
    library = KernelLibrary(context.codegen(), description.qualname)
    library.enable_object_caching()
    library._final_module = llvm.parse_assembly(text)
    for helper, its_calls in zip(helpers, calls, strict=True):
        for wanted, name in its_calls:
            library._final_module.link_in(_under_name(helper, wanted, name))
            library._final_module.get_function(name).linkage = "internal"
    return compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=context.get_executable(library, description, environment),
        library=library,
        fndesc=description,
        environment=environment,
        signature=signature,
        objectmode=False,
        lifted=(),
        reload_init=[],
    )


def _under_name(helper: Any, signature: Any, name: str) -> Any:
    """A module in which the helper overrides the function of this name, and which shares no other with the template."""
    helper.compile(signature.args)
    compiled = helper.overloads[signature.args]
    if compiled.signature != signature:
        raise TypeError(f"{helper.__name__} has other types than the template expects")
    module = compiled.library._get_module_for_linking().clone()
    for function in module.functions:
        if function.name == compiled.fndesc.mangled_name:
            function.name, function.linkage = name, "external"
        elif not function.is_declaration:
            function.linkage = "internal"
    return module

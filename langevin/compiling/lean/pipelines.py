"""The compilers that `numba.njit` takes as its `pipeline_class`."""

import contextlib
import gc
import inspect
from collections.abc import Iterator
from typing import Any

from numba.core import errors, types
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, MakeFunctionToJitFunction

from .libraries import HelperLibrary, KernelLibrary, ScalarLibrary
from .lowering import Lowering

_OPERANDS = types.Number | types.Boolean | types.Array | types.BaseTuple
_signatures: dict[tuple[Any, ...], Any] = {}


class _Typing:
    """Numba's typing context, with a memory of the signatures of library functions. Each takes many failed tries."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        is_plain = isinstance(function, types.Function | types.NumberClass) and not keywords
        if not (is_plain and all(isinstance(argument, _OPERANDS) for argument in arguments)):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel(Compiler):
    library_class: type = KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        try:
            with _no_garbage_collection():
                return self._compile(function)
        except (errors.TypingError, errors.ForceLiteralArg):
            raise  # they are about the function
        except Exception:
            return Compiler(*self._arguments).compile_extra(function)

    def _compile(self, function: Any) -> Any:
        state = self.state
        state.typingctx = _Typing(state.typingctx)
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        needless = [NopythonRewrites]  # it fuses operations on whole arrays, which kernels write as loops
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            needless += [InlineClosureLikes, MakeFunctionToJitFunction]
        passes = [(each, name) for each, name in pipeline.passes if each not in needless]
        pipeline.passes = [(Lowering if each is NativeLowering else each, name) for each, name in passes]
        pipeline.finalize()
        return [pipeline]


class ScalarKernel(Kernel):
    library_class = ScalarLibrary


class Helper(Kernel):
    library_class = HelperLibrary

    def _compile(self, function: Any) -> Any:
        self.state.flags = self.state.flags.copy()
        self.state.flags.no_compile = True
        compiled = super()._compile(function)
        # Callers find a helper by its entry from Python. It has none, so any new built-in function must stand in.
        key: Any = [].copy
        compiled.target_context.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)

"""Fast versions of the model's kernels, which use the processor's SIMD registers.

They rest on a custom Numba type (see `vector`), which a new release of Numba or LLVM could break.
So each has a plain version with the same name and arguments, in the module of the same name in the
parent package, and `run_kernel` chooses between the two.
"""

import importlib
import logging
import threading
from collections.abc import Callable
from typing import Any

# This becomes False for the rest of the process when a SIMD kernel fails to compile.
_is_usable = True
_lock = threading.Lock()


def _load_simd_version(plain_kernel: Callable[..., None]) -> Any:
    module_name = plain_kernel.__module__.rpartition(".")[2]
    module = importlib.import_module(f"{__name__}.{module_name}")
    return getattr(module, plain_kernel.__name__)


def _disable(error: Exception) -> None:
    global _is_usable
    with _lock:
        if _is_usable:
            first_line = str(error).strip().partition("\n")[0]
            logging.getLogger("wavemap").warning(
                f"The SIMD solver could not be compiled ({type(error).__name__}: {first_line}). "
                "The plain solver is used instead. It gives the same results apart from rounding, "
                "but is much slower. Another version of Numba may compile the SIMD solver."
            )
        _is_usable = False


def run_kernel(plain_kernel: Callable[..., None], *arguments: Any) -> None:
    """Run the SIMD version of a kernel, or the plain one with a warning if that cannot compile."""
    if _is_usable:
        try:
            _load_simd_version(plain_kernel)(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            # Numba and LLVM raise errors of many types. A running kernel raises only MemoryError,
            # so this one never started, and its arguments are unchanged.
            _disable(error)
        else:
            return
    plain_kernel(*arguments)

"""Getting all the compiled kernels ready at once."""

from collections.abc import Callable

from hpcmodes.numerics.jit import Kernel
from hpcmodes.orbits import kernels as orbit_kernels
from hpcmodes.response import cauchy
from hpcmodes.response.gas import kernels as gas_kernels
from hpcmodes.response.sphere import spectrum as sphere_kernels
from hpcmodes.response.stars import kernels as response_kernels
from hpcmodes.response.stars import rings
from hpcmodes.search import kernels as search_kernels

_MODULES = orbit_kernels, cauchy, response_kernels, rings, search_kernels, gas_kernels, sphere_kernels
_KERNELS = [value for module in _MODULES for value in vars(module).values() if isinstance(value, Kernel)]


def kernels_cached() -> bool:
    """Whether `compile_kernels` has only to read the cache."""
    return all(kernel.cached() for kernel in _KERNELS)


def compile_kernels(until: Callable[[], object] = lambda: False) -> None:
    """Load the kernels, compiling those that the cache lacks. `until` is asked before each of them."""
    for kernel in _KERNELS:
        if not until():
            kernel.load()

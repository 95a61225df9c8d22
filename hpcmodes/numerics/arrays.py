"""Names for the array types."""

from typing import Any

from numpy.typing import NDArray

# The dtype is left open: NumPy's stubs lose it in most arithmetic.
Array = NDArray[Any]

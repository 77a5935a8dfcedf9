"""Names for the array types used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Numeric: TypeAlias = float | Array  # under numpy's broadcasting

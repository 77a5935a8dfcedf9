"""Names for the array types used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A float or an array, under numpy's broadcasting. A union would be more exact, but neither numpy's
# stubs nor scipy's special functions let a checker follow arithmetic between the two.
Numeric: TypeAlias = Any

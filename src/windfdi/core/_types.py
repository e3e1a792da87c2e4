"""Type aliases that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# What a model or a checkpoint can hold: dicts with text keys, lists, None, bools, numbers, text and NumPy
# arrays (record arrays too), nested freely. A tuple comes back as a list.
Tree: TypeAlias = dict[str, Any]

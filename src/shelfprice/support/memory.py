"""Keep freed memory at hand, where the C library allows it."""

import numpy as np

LARGEST_KEPT = 4 << 20  # Bytes. It covers an ordinary category, and more would raise peak memory.


def keep_freed_memory() -> None:
    """Spare NumPy's temporary arrays most of their page faults.

    glibc hands large blocks straight back to the system, until it has seen a larger one freed.
    """
    np.empty(LARGEST_KEPT, np.uint8)

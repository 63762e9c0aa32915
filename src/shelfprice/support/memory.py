"""Keep freed memory at hand, where the C library allows it."""

import numpy as np

LARGEST_KEPT = 30 << 20  # Bytes. glibc adapts to blocks of up to 32 MB.


def keep_freed_memory() -> None:
    """Spare NumPy's temporary arrays their page faults, which take a tenth of a fit's time.

    glibc hands large blocks straight back to the system, until it has seen a larger one freed.
    """
    np.empty(LARGEST_KEPT, np.uint8)

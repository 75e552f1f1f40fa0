"""Control variates: least squares on a pilot, so that replications stay unbiased.

Nothing here goes through BLAS, whose last bits may depend on its number of threads.
"""

from collections.abc import Sequence

import numpy as np

from .walks import Means

MAX_CONTROLS = 128
_COLLINEAR = 1e-9


def slopes(segments: Sequence[Means]) -> np.ndarray:
    """The regression of the results on the controls, by (control, result)."""
    controls = np.concatenate([segment.controls for segment in segments])
    centre, origin = controls.mean(0), segments[0].rows[0]
    gram = np.einsum("wi,wj->ij", controls - centre, controls - centre)
    cross = np.zeros((len(centre), len(origin)))
    for rows, own in segments:
        cross += np.einsum("wi,wj->ij", own - centre, rows - origin)
    return np.einsum("ik,kj->ij", _inverse(gram), cross)


def corrected(means: Means, slopes: np.ndarray) -> np.ndarray:
    return means.rows - np.einsum("wi,ij->wj", means.controls, slopes)


def _inverse(gram: np.ndarray) -> np.ndarray:
    """By Gauss-Jordan elimination, leaving out each control that earlier ones determine."""
    size = len(gram)
    both = np.hstack([gram, np.eye(size)])
    for k in range(size):
        if both[k, k] > _COLLINEAR * gram[k, k]:
            pivot = both[k] / both[k, k]
            both -= both[:, k, None] * pivot
            both[k] = pivot
        else:
            both[k] = 0
    return both[:, size:]

"""Empirical mode decomposition (Huang et al. 1998)."""

import numpy as np


def intrinsic_modes(trace: np.ndarray, count: int) -> np.ndarray:
    """The first `count` modes of a trace, fastest first, as `[mode, sample]`.

    Where the trace has fewer, the rest are zero.
    """
    from PyEMD import EMD

    modes, spread = np.zeros((count, len(trace)), np.float32), float(np.std(trace))
    if spread > 0:
        # A fixed ten sifts a mode bounds the time; unit spread makes the result gain-free.
        sifter = EMD(FIXE=10)
        sifter.emd(trace.astype(np.float64) / spread, max_imf=count)
        found = sifter.get_imfs_and_residue()[0][:count]
        modes[: len(found)] = found * spread
    return modes


def modes_as_channels(signal: np.ndarray, count: int) -> np.ndarray:
    """`[epoch, sample, channel]` to `[epoch, sample, channel * count]`."""
    return np.stack(
        [np.concatenate([intrinsic_modes(trace, count) for trace in row.T]).T for row in signal]
    )

"""Between the kernel's keys, the ranking statistic and the bins of the background histogram."""

import numpy as np

from stampas_core.coherence.kernel.layout import BINS, KEY_ONE, KEY_SHIFT, LIKELIHOOD_OFFSET


def statistic_of(keys: np.ndarray, name: str) -> np.ndarray:
    return keys.astype(float) - LIKELIHOOD_OFFSET if name == "likelihood" else np.log(keys.astype(float))


def p_lambda(snr_gamma: np.ndarray, sigma_res: np.ndarray) -> np.ndarray:
    """−ln(1 − Λ) with Λ = SNR_Γ / (SNR_Γ + Σ_res); zero, the lowest rank, where SNR_Γ is negative."""
    return np.log1p((snr_gamma.astype(float) / sigma_res).clip(0))


def bin_edges(name: str) -> np.ndarray:
    """The lower edge of each bin."""
    return statistic_of(((np.arange(BINS, dtype=np.int32) << KEY_SHIFT) + KEY_ONE).view(np.float32), name)

"""Fourier statistics of periodic cubic fields.

A power spectrum is the box's volume times the mean of |mode|^2 over a shell in wave number, and a
cross spectrum is the same for one field's modes times the other's conjugates. Neither shot noise
nor the mesh's window is taken off, since spectra are only compared with others on the same mesh.

Smoothing and the tidal tensor are products in Fourier space: with the transform of a sphere, and
with k_i k_j / k^2 less its trace.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.scoring.statistics import ratio


def wave_vectors(side: int, box_size: float) -> list[NDArray[Any]]:
    """Along each axis, shaped to broadcast over the modes of `numpy.fft.rfftn`."""
    along = 2 * np.pi * np.fft.fftfreq(side, box_size / side)
    return list(np.ix_(along, along, np.abs(along[: side // 2 + 1])))


@dataclass(frozen=True)
class Spectra:
    """Of two fields, in shells one fundamental mode wide, up to the Nyquist frequency.

    Attributes
    ----------
    k
        In h/Mpc.
    first, second, cross
        In the fields' units, times (Mpc/h)^3.
    """

    k: NDArray[Any]
    first: NDArray[Any]
    second: NDArray[Any]
    cross: NDArray[Any]

    @property
    def is_resolved(self) -> NDArray[Any]:
        """The shells up to half the Nyquist frequency."""
        return np.arange(1, len(self.k) + 1) <= len(self.k) / 2

    @property
    def transfer(self) -> NDArray[Any]:
        return np.asarray(np.sqrt(ratio(self.first, self.second)))

    @property
    def correlation(self) -> NDArray[Any]:
        """0 where either field has no power."""
        return np.nan_to_num(ratio(self.cross, np.sqrt(self.first * self.second)))


def spectra(first: NDArray[Any], second: NDArray[Any], box_size: float) -> Spectra:
    side = len(first)
    x, y, z = wave_vectors(side, 2 * np.pi)
    number = np.sqrt(x**2 + y**2 + z**2)
    # Most stored modes stand for their conjugates too.
    weight = np.broadcast_to(np.where(np.rint(2 * z) % side == 0, 1, 2), number.shape)
    shell = np.rint(number).astype(int).ravel()

    def summed(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(shell, (weight * values).ravel())[1 : side // 2 + 1]

    one, other = (
        np.fft.rfftn(np.asarray(field, "f8"), norm="forward") for field in (first, second)
    )
    count = summed(np.ones(1))
    pairs = ((one, one), (other, other), (one, other))
    powers = (box_size**3 * summed((a * b.conj()).real) / count for a, b in pairs)
    return Spectra(2 * np.pi / box_size * summed(number) / count, *powers)


def top_hat_window(kr: NDArray[Any]) -> NDArray[Any]:
    kr = np.maximum(kr, 1e-3)
    return np.asarray(3 * (np.sin(kr) - kr * np.cos(kr)) / kr**3)


def top_hat(field: NDArray[Any], radius: float) -> NDArray[Any]:
    """The mean in a sphere about each cell. The radius is in cells."""
    x, y, z = wave_vectors(len(field), len(field))
    window = top_hat_window(radius * np.sqrt(x**2 + y**2 + z**2))
    return np.fft.irfftn(np.fft.rfftn(field) * window, field.shape, (0, 1, 2))


def tidal_shear(delta: NDArray[Any]) -> NDArray[Any]:
    """The magnitude of the traceless tidal tensor."""
    k, modes = wave_vectors(len(delta), 2 * np.pi), np.fft.rfftn(delta)
    squared = np.maximum(k[0] ** 2 + k[1] ** 2 + k[2] ** 2, 1)
    kernels = (k[i] * k[j] / squared - (i == j) / 3 for i, j in np.ndindex(3, 3))
    entries = (np.fft.irfftn(modes * kernel, delta.shape, (0, 1, 2)) for kernel in kernels)
    return np.asarray(np.sqrt(sum(entry**2 for entry in entries)))

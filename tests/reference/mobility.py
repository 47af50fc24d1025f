# SPDX-License-Identifier: GPL-3.0-or-later
"""Simon, Ros, Hijazi and Ghogho (2012) with dense matrices, equation by equation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import j0

from reference.channel import RATE, VEHICULAR_A, noise


def qpsk(rng, shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def slice_qpsk(x):
    return (np.sign(x.real) + 1j * np.sign(x.imag)) / np.sqrt(2)


def bit_errors(detected, sent):
    return np.sum(detected.real * sent.real <= 0) + np.sum(detected.imag * sent.imag <= 0)


@dataclass
class Model:
    """The paper's setting: Vehicular A at 1.25 MS/s, and Eb/N0 = 20 dB for QPSK."""

    doppler: float = 0.1
    noise_var: float = 0.005
    n: int = 128
    cp_len: int = 16
    n_basis: int = 3
    continuous_phase: bool = True
    delays: tuple = tuple(np.array(VEHICULAR_A[0]) * 1e-6 * RATE)
    powers_db: tuple = tuple(VEHICULAR_A[1])

    def __post_init__(self):
        self.powers = 10 ** (np.array(self.powers_db) / 10)
        self.powers /= self.powers.sum()
        self.carriers = np.arange(self.n) - self.n // 2
        self.dft = np.exp(-2j * np.pi * np.outer(self.carriers, np.arange(self.n)) / self.n)
        self.dft /= np.sqrt(self.n)
        self.steering = np.exp(-2j * np.pi * np.outer(self.carriers, self.delays) / self.n)
        self.basis = np.linalg.qr(np.vander(np.arange(self.n), self.n_basis, increasing=True))[0]

    @property
    def statistics(self):
        names = ("cp_len", "delays", "powers", "doppler", "noise_var")
        return {name: getattr(self, name) for name in names}

    def times(self, count):
        return np.arange(count)[:, None] * (self.n + self.cp_len) + np.arange(self.n)

    def rotation(self, cfo, count):
        times = self.times(count) if self.continuous_phase else self.times(1).repeat(count, 0)
        return np.exp(2j * np.pi * cfo * times / self.n)

    def correlation(self, lags):
        return j0(2 * np.pi * self.doppler * lags / (self.n + self.cp_len))  # eq. 5

    def paths(self, symbols):
        """[K, N, L]: each symbol's samples as each path delays them."""
        return self.dft.conj().T @ (symbols[:, :, None] * self.steering)

    def transmit(self, rng, symbols, cfo=0.0):
        """Returns the samples [K, N] and the true gains [K, N, L]."""
        shifts = self.doppler * np.cos(rng.uniform(0, np.pi, (len(self.delays), 1, 32)))
        shifts = shifts * 2j * np.pi / (self.n + self.cp_len)
        starts = np.exp(shifts * self.times(len(symbols))[:, :1]) * noise(rng, shifts.shape, 1 / 32)
        within = np.exp(shifts * np.arange(self.n)[:, None])
        gains = np.moveaxis(starts @ within.swapaxes(1, 2), 0, 2) * np.sqrt(self.powers)
        clean = np.sum(gains * self.paths(symbols), axis=2) * self.rotation(cfo, len(symbols))
        return clean + noise(rng, clean.shape, self.noise_var), gains

    def dynamics(self):
        """The covariance, transition and process noise of all coefficients: eqs. 13 to 17."""
        lags = np.subtract.outer(np.arange(self.n), np.arange(self.n))
        r0, r1 = (
            self.basis.T @ self.correlation(lags + p * (self.n + self.cp_len)) @ self.basis
            for p in (0, 1)
        )
        a = r1 @ np.linalg.inv(r0)
        powers = np.diag(self.powers)
        return np.kron(powers, r0), np.kron(np.eye(len(powers)), a), np.kron(powers, r0 - a @ r1.T)

    def observation(self, row):
        """Eq. 9 for one symbol, in the time domain and without an offset."""
        return (self.paths(row[None])[0][:, :, None] * self.basis[:, None, :]).reshape(self.n, -1)

    def gains(self, coefficients):
        return self.basis @ coefficients.reshape(-1, len(self.delays), self.n_basis).swapaxes(1, 2)

    def channel_matrix(self, gains):
        """Eq. 3, from one symbol's gains [N, L]."""
        return self.dft @ (self.dft.conj().T * (gains @ self.steering.T))


class Batch:
    """The Gaussian posterior of a whole block at once, which the Kalman smoother must equal."""

    def __init__(self, model, samples, symbols):
        self.model, self.samples = model, samples
        r0, a, _ = model.dynamics()
        lagged = [np.linalg.matrix_power(a, p) @ r0 for p in range(len(symbols))]
        steps = range(len(symbols))
        self.prior = np.block(
            [[lagged[i - j] if i >= j else lagged[j - i].T for j in steps] for i in steps]
        )
        self.observation = block_diag(*map(model.observation, symbols))
        covariance = self.observation @ self.prior @ self.observation.conj().T
        self.precision = np.linalg.inv(covariance + model.noise_var * np.eye(samples.size))

    def derotated(self, cfo):
        return (self.samples / self.model.rotation(cfo, len(self.samples))).ravel()

    def log_likelihood(self, cfo):
        y = self.derotated(cfo)
        return -np.vdot(y, self.precision @ y).real

    def coefficients(self, cfo):
        return self.prior @ (self.observation.conj().T @ (self.precision @ self.derotated(cfo)))

    def q_function(self, cfo, previous):
        """The part of eq. 21 that depends on the offset."""
        expected = self.observation @ self.coefficients(previous)
        return -np.sum(np.abs(self.derotated(cfo) - expected) ** 2) / self.model.noise_var


def gain_bound(model, symbols):
    """Eqs. 28 and 29 by the matrix inversion lemma, over every gain sample."""
    times = model.times(len(symbols)).ravel()
    prior = np.kron(np.diag(model.powers), model.correlation(np.subtract.outer(times, times)))
    seen = np.hstack([np.diag(path) for path in model.paths(symbols).reshape(len(times), -1).T])
    cross = seen @ prior
    covariance = cross @ seen.conj().T + model.noise_var * np.eye(len(times))
    return np.trace(prior - cross.conj().T @ np.linalg.solve(covariance, cross)).real / len(prior)


def qr_detect(matrix, received, row, pilots):
    """Successive QPSK decisions on the triangular factor. `row` holds the pilots' values."""
    data = np.setdiff1d(np.arange(len(row)), pilots)
    q, r = np.linalg.qr(matrix[:, data])
    rotated = q.conj().T @ (received - matrix[:, pilots] @ row[pilots])
    decided = np.zeros(len(data), complex)
    for i in reversed(range(len(data))):
        decided[i] = slice_qpsk((rotated[i] - r[i] @ decided) / r[i, i])
    result = row.copy()
    result[data] = decided
    return result


def qr_track(model, samples, symbols, n_known, pilots, passes=3):
    """The tracker that the paper cites: predict, detect by QR, update, and repeat."""
    covariance, a, process_noise = model.dynamics()
    state = np.zeros(len(a), complex)
    detected = symbols.copy()
    for k, y in enumerate(samples):
        updated = state
        for _ in range(1 if k < n_known else passes):
            if k >= n_known:
                matrix = model.channel_matrix(model.gains(updated)[0])
                detected[k] = qr_detect(matrix, model.dft @ y, symbols[k], pilots)
            seen = model.observation(detected[k])
            innovation = seen @ covariance @ seen.conj().T + model.noise_var * np.eye(model.n)
            gain = np.linalg.solve(innovation, seen @ covariance).conj().T  # eq. 23
            updated = state + gain @ (y - seen @ state)
        state = a @ updated  # eq. 22
        covariance = a @ (covariance - gain @ seen @ covariance) @ a.T + process_noise
    return detected

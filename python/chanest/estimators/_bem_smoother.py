# SPDX-License-Identifier: GPL-3.0-or-later
"""The Kalman filter and smoother of Simon et al. (2012), with one state for all paths."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: Trial offsets are filtered together, up to this many samples of each symbol: 4 MB.
BATCH_SAMPLES = 1 << 18


class PathModel(NamedTuple):
    """A path of unit power, as lib/dsp/kalman/bem_model.h defines it. Its state is whitened."""

    basis: Array  # [degree, sample]
    shape: Array  # from the state to the basis coefficients
    transition: Array
    process_noise: Array


class BemSmoother:
    """Eqs. 22 to 24, updated at the size of the state. States are [symbol, path and degree].

    An offset only rotates the samples, so the covariances do not depend on it. They are computed
    once, and trying an offset then costs no matrix inversion.
    """

    def __init__(self, samples: Array, paths: Array, slopes: Array, model: PathModel) -> None:
        """`samples` and `paths`, from `delayed_symbols`, are scaled to noise of unit variance."""
        self.n_symbols, self._fft_len, self._n_paths = paths.shape
        self.slopes = slopes
        self._samples = samples
        self._basis = model.basis.T @ model.shape  # [sample, state of one path]
        # Eq. 9 in the time domain, [symbol, sample, state], and eq. 17.
        self._observation = (paths[..., None] * self._basis[:, None]).reshape(*samples.shape, -1)
        self._transition = np.kron(np.eye(self._n_paths, dtype=complex), model.transition)
        self._process_noise = np.kron(np.eye(self._n_paths), model.process_noise)

        identity = predicted = np.eye(len(self._transition))
        self._covariances: list[Array] = []  # after each symbol's update
        self._smoother_gains: list[Array] = []  # J of eq. 24
        for observation in self._observation:
            if self._covariances:
                before = self._covariances[-1]
                predicted = self._predict(before)
                gain = np.linalg.solve(predicted, self._transition @ before)
                self._smoother_gains.append(gain.conj().T)
            # Eq. 23 in square-root information form, which cannot lose positivity.
            root = np.linalg.cholesky(predicted)
            information_root = np.linalg.qr(np.vstack([observation @ root, identity]), "r")
            root = root @ np.linalg.inv(information_root)
            self._covariances.append(root @ root.conj().T)

    def _predict(self, covariance: Array) -> Array:
        return self._transition @ covariance @ self._transition.T + self._process_noise

    def _update(self, k: int, state: Array, samples: Array) -> tuple[Array, Array, Array, Array]:
        """Eqs. 22 and 23 for symbol k, on vectors or on a column for each offset.

        Returns the state, its correction, the innovation, and that through the matched filter.
        """
        observation = self._observation[k]
        state = self._transition.dot(state)
        innovation = samples - observation.dot(state)
        matched = observation.T.dot(innovation.conj()).conj()
        correction = self._covariances[k].dot(matched)
        return state + correction, correction, innovation, matched

    def main_lobe(self, count: int) -> float:
        """The offset that rotates the first `count` symbols by one cycle from end to end."""
        return float(1 / (1 + self.slopes[count - 1, 0] / (2 * np.pi)))

    def derotate(self, cfo: float) -> Array:
        """The samples without an offset."""
        return self._samples * np.exp(-1j * cfo * self.slopes)

    def log_likelihood(self, offsets: Array, count: int) -> Array:
        """Of each offset given the first `count` symbols, less a constant."""
        total = np.zeros(offsets.size)
        size = BATCH_SAMPLES // self._fft_len
        for first in range(0, offsets.size, size):
            batch = offsets[first : first + size]
            ramps = np.exp(-1j * np.outer(self.slopes[0], batch))
            state = np.zeros((len(self._transition), batch.size), complex)
            for k in range(count):
                samples = (
                    self._samples[k, :, None] * ramps * np.exp(-1j * self.slopes[k, 0] * batch)
                )
                state, correction, innovation, matched = self._update(k, state, samples)
                explained = (matched.conj() * correction).real.sum(axis=0)
                energy = (innovation.conj() * innovation).real.sum(axis=0)
                total[first : first + size] += explained - energy
        return total

    def filter(self, samples: Array) -> Array:
        """The state of each symbol, from its de-rotated samples and those before."""
        states = np.zeros((self.n_symbols + 1, len(self._transition)), complex)
        for k in range(self.n_symbols):
            states[k + 1] = self._update(k, states[k], samples[k])[0]
        return states[1:]

    def smooth(self, filtered: Array) -> Array:
        """Eq. 24: the state of each symbol, from all symbols."""
        states = filtered.copy()
        for k in reversed(range(self.n_symbols - 1)):
            states[k] += self._smoother_gains[k].dot(
                states[k + 1] - self._transition.dot(states[k])
            )
        return states

    def expected_samples(self, states: Array) -> Array:
        """[symbol, sample], without offset or noise."""
        return (self._observation @ states[..., None])[..., 0]

    def gains(self, states: Array) -> Array:
        """[symbol, sample, path], for paths of unit power."""
        return self._basis @ states.reshape(self.n_symbols, self._n_paths, -1).swapaxes(1, 2)

    def error_var(self) -> Array:
        """[symbol, path]: the mean error variance of the smoothed `gains`, by eq. 24."""
        gram = self._basis.T @ self._basis / self._fft_len
        variances = np.empty((self.n_symbols, self._n_paths))
        smoothed = self._covariances[-1]
        for k in reversed(range(self.n_symbols)):
            if k < self.n_symbols - 1:
                gain, filtered = self._smoother_gains[k], self._covariances[k]
                smoothed = filtered + gain @ (smoothed - self._predict(filtered)) @ gain.conj().T
            by_path = smoothed.real.reshape(self._n_paths, len(gram), self._n_paths, len(gram))
            variances[k] = np.einsum("lilj,ij->l", by_path, gram)
        return variances

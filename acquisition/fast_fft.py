"""Row-by-row FFTs of one reused buffer: by FFTW where the `fftw` extra is installed, else by SciPy."""

import sys
from functools import cache
from typing import Any

import numpy as np
import scipy.fft

from rfwalk.hardware.radio import Samples

_DASK_FFT = "dask.array.fft"


@cache
def fftw() -> Any:
    """The pyfftw module, or None. It is GPL, so rfwalk never requires it."""
    # pyFFTW would also load Dask where that is installed, which takes longer than most measurements.
    hide_dask = _DASK_FFT not in sys.modules
    if hide_dask:
        sys.modules[_DASK_FFT] = None  # type: ignore[assignment]
    try:
        import pyfftw
    except ImportError:
        return None
    finally:
        if hide_dask:
            del sys.modules[_DASK_FFT]
    return pyfftw


class RowFft:
    """Fill the first rows of `buffer`, then call `transform`, which spoils them."""

    def __init__(self, *, rows: int, length: int) -> None:
        self._fftw = fftw()
        empty = self._fftw.empty_aligned if self._fftw else np.empty
        self.buffer: Samples = empty((rows, length), np.complex64)
        self._bins: Samples = empty((rows, length), np.complex64)
        self._plans: dict[int, Any] = {}

    def transform(self, rows: int) -> Samples:
        """The result is good until the next call."""
        if not self._fftw:
            return np.asarray(scipy.fft.fft(self.buffer[:rows], overwrite_x=True))
        if rows not in self._plans:
            # A measured plan would be a little quicker, but not the same from run to run.
            self._plans[rows] = self._fftw.FFTW(
                self.buffer[:rows], self._bins[:rows], flags=["FFTW_ESTIMATE"]
            )
        self._plans[rows].execute()
        return self._bins[:rows]

"""Reads a strip's echoes, clean and on one grid."""

from functools import cached_property

import numpy as np

from pinon import Echoes, journal
from pinon.kit import Array, Complex64, Float32, kernel
from pinon_sensors.raw.repair import PERSISTENCE, equal_spans
from pinon_sensors.raw.strip import Strip

_HALF_KERNEL = 16
_RESAMPLED_BLOCK = 64
_READ_BYTES = 2**22
_PROBES, _PROBE_LINES = 12, 16
_NOTABLE_IMBALANCE = 0.01


@kernel
def decode(
    data: Array,
    starts: Array,
    counts: Array,
    rows: Array,
    columns: Array,
    gains: Float32,
    balance: Float32,
    out: Float32,
) -> None:
    """For each line, turn `counts` I,Q byte pairs at `starts` into floats at `out[rows, 2 * columns]`.

    `balance` is the bias of I and of Q, then the shares of I and of Q in the corrected Q.
    """
    for line in range(len(starts)):
        source = data[starts[line] : starts[line] + 2 * counts[line]]
        target = out[rows[line], 2 * columns[line] : 2 * (columns[line] + counts[line])]
        gain, bias_i, bias_q = gains[line], balance[0], balance[1]
        from_i, from_q = gain * balance[2], gain * balance[3]
        for sample in range(counts[line]):
            i = np.float32(source[2 * sample] & 31) - bias_i
            q = np.float32(source[2 * sample + 1] & 31) - bias_q
            target[2 * sample] = gain * i
            target[2 * sample + 1] = from_i * i + from_q * q


class StripEchoes(Echoes):
    """Five-bit I and Q, a byte each. Bias, imbalance and gain steps are measured on opening."""

    def __init__(self, strip: Strip) -> None:
        self.acquisition = strip.acquisition
        self._strip = strip
        self._gains = np.ones(len(strip.lines), np.float32)
        self._balance = np.array([15.5, 15.5, 0, 1], np.float32)
        self._balance = self._measure_balance()
        self._gains = self._measure_gains()

    def read(self, lines: slice, samples: slice) -> Complex64:
        strip = self._strip
        out = np.zeros((lines.stop - lines.start, samples.stop - samples.start), np.complex64)
        start, stop = np.clip([strip.steady_rows.start, strip.steady_rows.stop], lines.start, lines.stop)
        index = np.arange(*np.searchsorted(strip.rows, [start, stop]))
        index = index[strip.rows[index] <= stop - 1]
        self._decode(index, strip.rows[index].astype(np.int64) - lines.start, samples.start, out)
        for begin, end in ((lines.start, start), (stop, lines.stop)):
            for first in range(begin, end, _RESAMPLED_BLOCK):
                rows = np.arange(first, min(first + _RESAMPLED_BLOCK, end))
                out[rows - lines.start] = self._resample(rows, samples)
        return out

    def _recorded(self, index: Array, samples: slice | None = None) -> Complex64:
        """These lines of the strip, one after another."""
        samples = samples or slice(0, self.acquisition.samples)
        out = np.zeros((len(index), samples.stop - samples.start), np.complex64)
        self._decode(index, np.arange(len(index)), samples.start, out)
        return out

    def _decode(self, index: Array, rows: Array, first_sample: int, out: Complex64) -> None:
        delays = self._strip.columns[index] % 1
        self._copy(index[delays == 0], rows[delays == 0], first_sample, out)
        if (between := delays != 0).any():
            # The window moved by a fraction of a sample: delay whole lines by a phase ramp.
            whole = np.zeros((between.sum(), self.acquisition.samples + 64), np.complex64)
            self._copy(index[between], np.arange(len(whole)), 0, whole)
            ramp = np.exp(-2j * np.pi * np.outer(delays[between], np.fft.fftfreq(whole.shape[1])))
            out[rows[between]] = np.fft.ifft(np.fft.fft(whole) * ramp)[:, first_sample:][:, : out.shape[1]]

    def _copy(self, index: Array, rows: Array, first_sample: int, out: Complex64) -> None:
        if not len(index):
            return
        lines = self._strip.lines[index]
        columns = self._strip.columns[index].astype(np.int64) - first_sample
        skipped = np.clip(-columns, 0, lines["samples"])
        columns = np.maximum(columns, 0)
        counts = np.clip(out.shape[1] - columns, 0, lines["samples"] - skipped)
        # One read serves all the lines that lie close together in one file.
        stretch = np.abs(lines["offset"] - lines["offset"][0]) // _READ_BYTES * 2**20 + lines["frame"]
        for part in map(slice, *equal_spans(stretch)):
            frame = self._strip.frames[lines["frame"][part.start]]
            starts = lines["offset"][part] + frame.sample_bytes * skipped[part]
            first = int(starts.min())
            length = int(np.max(starts + frame.sample_bytes * counts[part])) - first
            data = np.frombuffer(frame.file.read(first, length).ljust(length, b"\0"), np.uint8)
            if frame.sample_bytes > 2:
                data = np.frombuffer(data.view(np.uint16)[:: frame.sample_bytes // 2].tobytes(), np.uint8)
            starts = (starts - first) * 2 // frame.sample_bytes
            gains, floats = self._gains[index[part]], out.view(np.float32)
            decode(data, starts, counts[part], rows[part], columns[part], gains, self._balance, floats)

    def _resample(self, rows: Array, samples: slice) -> Complex64:
        """Rows between recorded lines, by a Kaiser-windowed sinc centred on the Doppler centroid."""
        strip, reach = self._strip, 2 * _HALF_KERNEL
        index = np.arange(*np.searchsorted(strip.rows, [rows[0] - reach, rows[-1] + reach]))
        pri_s = strip.lines["pri_s"][index]
        lag_s = (rows[:, None] - strip.rows[index]) / self.acquisition.prf_hz
        inside = np.maximum(1 - (lag_s / pri_s / _HALF_KERNEL) ** 2, 0)
        weights = np.sinc(lag_s / pri_s) * np.i0(5 * np.sqrt(inside)) / np.i0(5) * (inside > 0)
        weights = (weights * np.exp(2j * np.pi * self._centroid_hz * lag_s)).astype(np.complex64)
        needed = weights.any(axis=0)
        return np.asarray(weights[:, needed] @ self._recorded(index[needed], samples))

    @cached_property
    def _centroid_hz(self) -> float:
        blocks = map(self._recorded, self._probes())
        step_rad = np.angle(sum(np.vdot(block[:-1], block[1:]) for block in blocks))
        return float(step_rad / (2 * np.pi) * self.acquisition.prf_hz)

    def _probes(self) -> list[Array]:
        """Short blocks of lines, spread over the strip."""
        parts = np.array_split(np.arange(len(self._strip.lines)), _PROBES)
        return [part[len(part) // 2 :][:_PROBE_LINES] for part in parts if len(part)]

    def _measure_balance(self) -> Float32:
        samples = np.concatenate([self._recorded(index).ravel() for index in self._probes()])
        samples = samples[samples != 0]  # no code decodes to 0, so that is fill
        i, q = samples.real.astype(np.float64), samples.imag.astype(np.float64)
        bias = 15.5 + i.mean(), 15.5 + q.mean()
        (power_i, cross), (_, power_q) = np.cov(i, q)
        # Under a code or so of signal, the quantiser and not the receiver sets these figures.
        if min(power_i, power_q) > 1:
            ratio, sine = np.sqrt(power_q / power_i), cross / np.sqrt(power_i * power_q)
            notable = max(_NOTABLE_IMBALANCE, 5 / np.sqrt(len(i)))
            if max(abs(ratio - 1), abs(sine)) > notable and abs(sine) < 0.9:
                journal.note(
                    f"{self._strip.name}: an I/Q imbalance was corrected (Q has {ratio:.3f} times the gain "
                    f"of I, and is {np.degrees(np.arcsin(sine)):.1f} degrees from quadrature)."
                )
                cosine = np.sqrt(1 - sine**2)
                return np.array([*bias, -sine / cosine, 1 / (ratio * cosine)], np.float32)
        return np.array([*bias, 0, 1], np.float32)

    def _measure_gains(self) -> Float32:
        """Level the power across each change of the gain setting, whose unit and sense are uncertain."""
        starts, stops = equal_spans(self._strip.lines["gain"])

        def power(start: int, stop: int) -> float:
            block = self._recorded(np.arange(max(start, 0), min(stop, stops[-1])))
            return float(np.median(np.sum(np.abs(block) ** 2, axis=1) / (block != 0).sum(axis=1).clip(1)))

        powers = [(power(at - PERSISTENCE, at), power(at, at + PERSISTENCE)) for at in starts[1:]]
        steps_db = [10 * np.log10(after / before) if min(before, after) > 0 else 0 for before, after in powers]
        if steps_db:
            journal.note(
                f"{self._strip.name}: the receiver gain changes by "
                f"{', '.join(f'{step:+.1f}' for step in steps_db[:8])} dB, which was levelled."
            )
        levels_db = np.cumsum([0, *steps_db])
        levels_db = np.clip(levels_db - levels_db[np.argmax(stops - starts)], -40, 40)
        return np.repeat(10 ** (-levels_db / 20), stops - starts).astype(np.float32)

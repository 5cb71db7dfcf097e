"""A Sensor for the plainest of formats.

A file holds the line `PLAIN ECHOES`, an Acquisition as one line of JSON, then signed bytes: I, Q, I, Q, ...
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from pinon import Acquisition, Echoes, InputError, Product, ProductFile, Sensor, note

MAGIC = b"PLAIN ECHOES\n"
_MOST_HEADER_BYTES = 2**20


class PlainSensor(Sensor):
    """Reads signed bytes under a JSON header."""

    name: ClassVar[str] = "plain"

    q_first: bool = False
    """Whether the recorder stored Q before I."""

    def recognises(self, product: Product) -> bool:
        return any(file.head.startswith(MAGIC) for file in self.files_used(product))

    def open(self, frames: Sequence[Product], polarisation: str | None) -> Echoes:
        files = [file for frame in frames for file in self.files_used(frame) if file.head.startswith(MAGIC)]
        if len(files) > 1:
            raise InputError(f"{files[0].name} and {files[1].name} cannot be joined. Name one of them.")
        echoes = PlainEchoes(files[0], self.q_first)
        if polarisation not in (None, echoes.acquisition.polarisation):
            raise InputError(f"{files[0].name} has no {polarisation} channel. Leave `polarisation` out.")
        if self.q_first:
            note(f"{files[0].name}: I and Q were swapped, as asked.")
        return echoes


class PlainEchoes(Echoes):
    """Holds no open file, so any number of threads may read at once."""

    def __init__(self, file: ProductFile, q_first: bool) -> None:
        header = file.read(len(MAGIC), _MOST_HEADER_BYTES).partition(b"\n")[0]
        try:
            self.acquisition = Acquisition.model_validate_json(header)
        except ValidationError as error:
            raise InputError(f"{file.name} has a damaged header. Copy the file again.") from error
        self._file, self._q_first = file, q_first
        self._start, self._line_bytes = len(MAGIC) + len(header) + 1, 2 * self.acquisition.samples
        if file.size < self._start + self.acquisition.lines * self._line_bytes:
            raise InputError(f"{file.name} is cut short. Copy the file again.")

    def read(self, lines: slice, samples: slice) -> NDArray[np.complex64]:
        count = lines.stop - lines.start
        data = self._file.read(self._start + lines.start * self._line_bytes, count * self._line_bytes)
        pairs = np.frombuffer(data, np.int8).reshape(count, self.acquisition.samples, 2)[:, samples]
        in_order = pairs[..., ::-1] if self._q_first else pairs
        return in_order.astype(np.float32, order="C").view(np.complex64)[..., 0]

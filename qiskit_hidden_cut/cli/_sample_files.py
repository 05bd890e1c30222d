"""Bell samples from a file."""

from __future__ import annotations

import re

from .. import BellSamples, InvalidInputError
from ._json_samples import read_json_samples
from ._table_samples import read_table
from ._text import decode, read_bytes


def read_samples(path: str, num_qubits: int | None) -> BellSamples:
    # Comments and Markdown fences become blank lines, which keeps the line numbers.
    text = re.sub(r"(?m)^[ \t]*(#|//|```).*", "", decode(read_bytes(path), path))
    try:
        if re.match(r"""\s*(\{|\[\s*(["'\[{\]]|\d+\s*[,\]]))""", text):
            return read_json_samples(text, num_qubits)
        return BellSamples.from_counts(read_table(text, num_qubits), num_qubits=num_qubits)
    except InvalidInputError as error:
        raise InvalidInputError(
            f"{path}: {str(error).replace('num_qubits', '--num-qubits')}"
        ) from error

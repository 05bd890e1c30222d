"""Bell samples from a file."""

from __future__ import annotations

import os
import re
import warnings

from .._errors import HiddenCutWarning, InvalidInputError
from ..samples._samples import BellSamples
from ._json_samples import read_json_samples
from ._table_samples import read_table
from ._text import decode, file_name, read_bytes


def read_samples(
    path: str | os.PathLike[str],
    *,
    num_qubits: int | None = None,
    interleaved: bool = False,
    reverse_bits: bool = False,
) -> BellSamples:
    """Read counts or memory from JSON, CSV or text. ``"-"`` is standard input.

    Args:
        path: The file.
        num_qubits: The qubits of one copy, for outcomes that do not show their width.
        interleaved: The clbits run A0 B0 A1 B1, and not copy A and then copy B.
        reverse_bits: Bitstrings start with clbit 0.

    Raises:
        InvalidInputError: If the file cannot be read. The message names the line.

    Warns:
        HiddenCutWarning: If the other setting of ``interleaved`` gives a far purer state.
    """
    path = file_name(path)
    # Comments and Markdown fences become blank lines, which keeps the line numbers.
    text = re.sub(r"(?m)^[ \t]*(#|//|```).*", "", decode(read_bytes(path), path))
    try:
        if re.match(r"""\s*(\{|\[\s*(["'\[{\]]|\d+\s*[,\]]))""", text):
            recorded = read_json_samples(text, num_qubits)
        else:
            recorded = BellSamples.from_counts(read_table(text, num_qubits), num_qubits=num_qubits)
    except InvalidInputError as error:
        raise InvalidInputError(f"{path}: {error}") from error
    samples = recorded.reordered(reverse_bits=reverse_bits, interleaved=interleaved)
    _check_layout(samples, recorded.reordered(interleaved=not interleaved))
    return samples


def _check_layout(chosen: BellSamples, other: BellSamples) -> None:
    gain = other.purity() - chosen.purity()
    if gain.nominal_value > 0.1 + 5 * gain.std_dev:
        warnings.warn(
            f"The purity is {chosen.purity():.2f}, and would be {other.purity():.2f} with the "
            "other setting of interleaved. Check how the copies were laid out.",
            HiddenCutWarning,
            stacklevel=3,
        )

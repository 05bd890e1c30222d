"""Arguments and exit codes. Qiskit is imported only once a command runs."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__

_KEYWORDS = re.compile(
    r"\b(num_qubits|interleaved|reverse_bits|count_column|noise_scale|angle_resolution"
    r"|(?:max_block_size|max_shots|precision|pub|registers)(?= ?=| must))\b( ?= ?)?"
)
_EPILOG = (
    "Exit codes: 0 a result, 1 a failure, 2 bad input, 3 not learnable, 4 too few shots, "
    "130 interrupted."
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qiskit-hidden-cut",
        description="Find hidden Clifford-product structure from Bell samples.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, file: str, has_bound: bool = True) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=_EPILOG)
        add = sub.add_argument
        add("file", metavar="FILE", help=f"{file}, or - for standard input")
        add("--json", action="store_true", help="print one JSON object")
        add("--seed", type=int, metavar="N", help="make the run repeatable")
        if has_bound:
            wrong = "the chance that the bound is wrong (0.01)"
            add("--delta", type=float, default=0.01, help=wrong)
        add("--quiet", action="store_true", help="show no progress bars")
        return add

    for name, subject in (("learn-unitary", "unitary"), ("learn-state", "state")):
        summary = f"Simulate a circuit and learn its {subject} from the measurements."
        add = command(name, summary, "OpenQASM 2 or 3, QPY or stim")
        add("--output", metavar="FILE", help="write the circuit to a .qasm, .qasm2, .qasm3 or .qpy")
        add(
            "--short",
            choices=("line", "all", "device"),
            help="give a short circuit of CZs: for a line, all-to-all, or the layout on --device",
        )
        add(
            "--device",
            metavar="NAME",
            help="rehearse with the noise of a fake backend, such as fez",
        )
        add(
            "--noise-scale",
            type=float,
            metavar="X",
            help="multiply the gates' errors of --device by this (1)",
        )
        add(
            "--verify",
            action=argparse.BooleanOptionalAction,
            help="measure a fidelity bound always, or never (where it can prove something)",
        )
        add(
            "--angle-resolution",
            type=float,
            metavar="RAD",
            help="take the shots that resolve a stray rotation by this angle",
        )
        add("--epsilon", type=float, default=0.1, help="the trace distance aimed at (0.1)")
        add("--max-block-size", type=int, metavar="N", help="the largest block (10; --device: 6)")
        add("--max-shots", type=int, default=2_000_000, metavar="N", help="the budget (2000000)")

    add = command(
        "analyze",
        "Find the cut in saved Bell samples, or the gates' errors in a GateErrorExperiment's data.",
        "counts or memory: JSON, CSV, text or .npy",
    )
    add("--plot", metavar="FILE", help="draw the result to a .png, .svg or .pdf")
    add(
        "--logical",
        nargs="?",
        const=True,
        default=False,
        metavar="STABILIZERS",
        help="report on a code's logical qubits: give XXXX,ZZZZ, or nothing to find the code",
    )
    add("--num-qubits", type=int, metavar="N", help="the qubits of one copy, for unpadded keys")
    add("--interleaved", action="store_true", help="the clbits are A0 B0 A1 B1 ..., not A then B")
    add(
        "--reverse-bits",
        action=argparse.BooleanOptionalAction,
        help="the clbits are in the opposite order to usual, or are not",
    )
    add(
        "--pub",
        metavar="N",
        help="which circuit's shots to read, from 0, N:K for value K of a sweep, or all",
    )
    add("--registers", metavar="A,B", help="the registers or columns to read, lowest clbits first")
    add("--count-column", metavar="NAME", help="the column of counts, or none for one shot a row")

    summary = "Rehearse measuring the coherent error of each gate of a circuit."
    add = command("gate-errors", summary, "OpenQASM 2 or 3, QPY or stim", has_bound=False)
    add("--device", metavar="NAME", required=True, help="a fake backend with cz, such as fez")
    for flag, default, meaning in (
        ("--precision", 0.001, "the standard error aimed at, in radians"),
        ("--spread", 0.02, "the spread of the couplers' made-up phases, in radians"),
        ("--noise-scale", 1, "multiply the gates' errors of --device by this"),
    ):
        add(flag, type=float, default=default, metavar="X", help=f"{meaning} ({default})")
    add("--plot", metavar="FILE", help="draw the chip to a .png, .svg or .pdf")
    return parser


def _fail(message: object, code: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return code


def _with_flags(message: object, file: str) -> str:
    """The message, with flags where it names keyword arguments. The file's name stays as it is."""

    def flag(match: re.Match[str]) -> str:
        return "--" + match[1].replace("_", "-") + " " * bool(match[2])

    text = re.sub(r"this error's (\w+)", r"the error's \1 in Python", str(message))
    text = text.replace("reverse_bits=False", "--no-reverse-bits").replace("_bits=True", "_bits")
    return file.join(_KEYWORDS.sub(flag, part) for part in text.split(file or "\0"))


def _run(arguments: argparse.Namespace) -> int:
    from .. import HiddenCutError, InsufficientSamplesError, InvalidInputError, NotLearnableError
    from . import _commands

    run = _commands.run
    if arguments.command == "gate-errors":  # The others need not wait for its imports.
        from . import _gate_errors

        run = _gate_errors.run
    codes = {InvalidInputError: 2, NotLearnableError: 3, InsufficientSamplesError: 4}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Those are for programmers.
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {_with_flags(message, arguments.file)}", file=sys.stderr
            )
            run(arguments)
    except HiddenCutError as error:
        return _fail(
            _with_flags(error, arguments.file),
            next((code for kind, code in codes.items() if isinstance(error, kind)), 1),
        )
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        code = _run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except MemoryError:
        return _fail("out of memory. Use a smaller circuit or a larger machine.", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return code

"""The matrix product states of quimb, TeNPy and Aer, as arrays indexed (left, 2, right).

Each is known by its class's name or its shape, so that no library has to be imported.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...support._errors import InvalidInputError


def library_of(state: Any) -> str | None:
    packages = {kind.__module__.partition(".")[0] for kind in type(state).__mro__}
    return next((name for name in ("quimb", "tenpy") if name in packages), None)


def library_tensors(state: Any) -> list[np.ndarray] | None:
    """None for anything that is not one library's own."""
    if _is_aers(state):
        return _of_aer(*state)
    if isinstance(state, np.ndarray) or not (library := library_of(state)):
        return None
    expected = {"quimb": "MatrixProductState", "tenpy": "MPS"}[library]
    if expected not in (kind.__name__ for kind in type(state).__mro__):
        raise InvalidInputError(
            f"A {type(state).__name__} of {library} is no matrix product state. "
            f"Give its {expected}."
        )
    return _of_quimb(state) if library == "quimb" else _of_tenpy(state)


def not_open(kind: str) -> InvalidInputError:
    return InvalidInputError(
        f"The matrix product state is {kind}. Give one of a finite chain with open ends. A ring's "
        "ground state can be written so, with larger bonds."
    )


def _of_quimb(state: Any) -> list[np.ndarray]:
    sites = [state[state.site_tag(site)] for site in range(state.L)]
    if not all(hasattr(tensor, "inds") for tensor in sites) or state.num_tensors != state.L:
        raise InvalidInputError(
            "This MatrixProductState has not one tensor for each site. Contract or compress it."
        )
    if state.cyclic or (state.L > 2 and set(sites[0].inds) & set(sites[-1].inds)):
        raise not_open("periodic")
    indices = [set(), *(set(tensor.inds) for tensor in sites), set()]
    tensors = []
    for site, tensor in enumerate(sites):
        left, right = (sorted(indices[site + 1] & indices[site + k]) for k in (0, 2))
        order = [*left, state.site_ind(site), *right]
        if set(order) != set(tensor.inds):
            raise InvalidInputError(
                f"Site {site} of this MatrixProductState must have the index "
                f"{state.site_ind(site)} and bonds to its neighbours alone. Put its sites in order."
            )
        data = np.asarray(tensor.transpose(*order).data)
        tensors.append(
            data.reshape(-1, data.shape[len(left)], int(np.prod(data.shape[len(left) + 1 :])))
        )
    return tensors


def _of_tenpy(state: Any) -> list[np.ndarray]:
    if state.bc != "finite":
        raise not_open("infinite" if state.bc == "infinite" else f"an infinite one's {state.bc}")
    form = None if None in state.form else "B"  # With no form, the tensors alone are the state.
    tensors = []
    for index, site in enumerate(state.sites):
        tensor = state.get_B(index, form)
        if tensor.rank != 3:
            raise InvalidInputError(
                f"This {type(state).__name__} has {tensor.rank - 2} physical legs on a site. Give "
                "a pure state, with one."
            )
        # TeNPy sorts a site's states by their charge.
        tensors.append(tensor.transpose(["vL", "p", "vR"]).to_ndarray()[:, np.argsort(site.perm)])
    return tensors


def _is_aers(state: Any) -> bool:
    """A pair of matrices for each site, and the Schmidt coefficients of each bond."""
    return (
        isinstance(state, tuple | list)
        and len(state) == 2
        and all(isinstance(part, list) for part in state)
        and len(state[0]) == len(state[1]) + 1
        and all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in state[0])
    )


def _of_aer(pairs: list[Any], coefficients: list[Any]) -> list[np.ndarray]:
    return [np.stack(pair, axis=1) * values for pair, values in zip(pairs, [*coefficients, 1])]

"""Waiting for jobs, and finding them again, over a network that fails.

A job has failed only if its service says so. Any other error leaves open whether it ran.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from qiskit.primitives import PrimitiveJob
from qiskit.providers import BackendV2
from qiskit.result import Result

from ...support._errors import HiddenCutError, JobLostError
from ...support.display._progress import status_line
from ._aer import LedJob
from ._labels import LabelledJob

_PAUSES = tuple(0.25 * 2**k for k in range(8))  # Before each new try: about a minute in all.
# IBM takes five submissions a minute, and other programs may share them: ten minutes in all.
_RATE_PAUSES = (15.0,) * 40
_TOO_MANY_REQUESTS = 429
_POLLS = (0.2, 5.0)  # The least and the most seconds between two looks at a remote job.
_LOCAL_POLL = 0.002
_FAILED = ("ERROR", "CANCELLED")
# By name, so that no provider needs to be imported: those of IBM's client, and of httpx.
_NETWORK_ERRORS = {"RequestsApiError", "IBMNotAuthorizedError", "HTTPError", "OSError"}
Answer = TypeVar("Answer")


class UnansweredError(HiddenCutError):
    """The service does not answer, so a job may still be there."""


def _http_status(error: BaseException | None) -> int | None:
    """The status behind a network error, 0 if there was no reply, or None for any other error."""
    status = None
    while error is not None:
        if _NETWORK_ERRORS.intersection(kind.__name__ for kind in type(error).__mro__):
            reply = getattr(error, "response", None)
            code = getattr(error if reply is None else reply, "status_code", 0)
            status = max(status or 0, code)
        error = error.__cause__ or error.__context__
    return status


def is_transient(error: BaseException) -> bool:
    status = _http_status(error)
    return status is not None and (status in (0, 408, _TOO_MANY_REQUESTS) or status >= 500)


def patiently(request: Callable[[], Answer]) -> Answer:
    """Make a request, again and with growing pauses while the network is at fault."""
    for pause in _PAUSES:
        try:
            return request()
        except Exception as error:
            if not is_transient(error):
                raise
        time.sleep(pause)
    return request()


def is_local(job: Any) -> bool:
    """Whether the job is a thread of this process, whose id no provider has issued."""
    while isinstance(job, LabelledJob | LedJob):
        job = job.job
    return isinstance(job, PrimitiveJob) or type(job).__module__.startswith("qiskit_aer")


def _state(job: Any) -> str:
    status = patiently(lambda: job.status())
    return str(getattr(status, "name", status))


def _unanswered(name: str, error: Exception) -> HiddenCutError:
    if _http_status(error) in (400, 404, 422):  # The id is unknown, or is none of the service's.
        return JobLostError(f"The service no longer has {name}.")
    return UnansweredError(
        f"The service gave no usable answer about {name}: {error}. The job may be running or "
        "finished, so it is not submitted again."
    )


def wait(job: Any, stage: str) -> None:
    """Show the job's state until it has ended."""
    local, start = is_local(job), time.monotonic()
    try:
        if (state := _state(job)) in ("DONE", *_FAILED):
            return
        with status_line(f"{stage}: job {job.job_id()}", state, at_once=not local) as show:
            while state not in ("DONE", *_FAILED):
                pause = max(_LOCAL_POLL if local else _POLLS[0], (time.monotonic() - start) / 20)
                time.sleep(min(pause, _POLLS[1]))
                show(state := _state(job))
    except Exception as error:
        raise _unanswered(f"job {job.job_id()}", error) from error


def job_counts(job: Any, circuits: int) -> list[dict[str, int]]:
    """The counts of each circuit of a job that has ended.

    Raises:
        JobLostError: If it is done and has no shots.
        UnansweredError: If the service does not answer.
        HiddenCutError: If it failed.
    """
    name = f"Job {job.job_id()}"
    try:
        result = job.result() if is_local(job) else patiently(lambda: job.result())
    except Exception as error:
        failed = is_local(job)
        with suppress(Exception):
            failed = failed or (not is_transient(error) and _state(job) in _FAILED)
        if failed:
            raise HiddenCutError(f"{name} failed: {error}") from error
        if isinstance(error, JobLostError):
            raise
        raise _unanswered(f"job {job.job_id()}", error) from error
    if isinstance(result, Result):
        if not result.success:
            statuses = {str(getattr(part, "status", "")) for part in [result, *result.results]}
            raise HiddenCutError(f"{name} failed: {'; '.join(sorted(statuses))}")
        parts = enumerate(result.results)
        tables = [_counts(result, k) for k, part in parts if part.data.to_dict()]
    else:
        tables = [pub.join_data().get_counts() for pub in result or () if len(pub.data)]
    if len(tables) != circuits or not all(tables):
        raise JobLostError(f"{name} is done, but it returned no shots for some of its circuits.")
    return [{key: int(count) for key, count in table.items()} for table in tables]


def _counts(result: Result, index: int) -> dict[str, int]:
    """What ``get_counts`` gives, which itself is slow for many wide outcomes."""
    part = result.results[index]
    header, counts = part.header or {}, getattr(part.data, "counts", None)
    is_plain = len(header.get("creg_sizes") or ()) == 1 and header.get("memory_slots")
    if not (is_plain and counts and all(str(key).startswith("0x") for key in counts)):
        return result.get_counts(index)
    form = f"0{header['memory_slots']}b"
    return {format(int(key, 16), form): count for key, count in counts.items()}


def retrieve(backend: BackendV2 | None, job_id: str | None, tag: str | None) -> Any:
    """A job that was submitted earlier, or None if it failed or never arrived.

    Raises:
        JobLostError: If the provider does not know the job.
        UnansweredError: If the service does not answer.
    """
    service: Any = getattr(backend, "service", None)
    fetch = getattr(service, "job", None) or getattr(backend, "retrieve_job", None)
    name = f"job {job_id}" if job_id else f"the job with the tag {tag}"
    if fetch is None:  # A simulator: its shots cost nothing.
        return None
    try:
        if job_id is None:
            found = patiently(lambda: service.jobs(job_tags=[tag], limit=None))
            jobs = [job for job in found if job.tags is None or tag in job.tags]
        else:
            jobs = [patiently(lambda: fetch(job_id))]
        return next((job for job in jobs if _state(job) not in _FAILED), None)
    except Exception as error:
        if _http_status(error) is None:
            raise JobLostError(f"The provider does not know {name} ({error}).") from error
        raise _unanswered(name, error) from error


def submit_once(backend: BackendV2 | None, submit: Callable[[], Any], tag: str | None) -> Any:
    """Submit a job, and wait out a rate limit.

    If the reply is lost the job may have arrived, so it is submitted again only if it has a tag
    and the service has no job with that tag.
    """
    network_pauses, rate_pauses = iter(_PAUSES if tag else ()), iter(_RATE_PAUSES)
    while True:
        try:
            return submit()
        except HiddenCutError:
            raise
        except Exception as error:
            is_limited = _http_status(error) == _TOO_MANY_REQUESTS
            pause = next(rate_pauses if is_limited else network_pauses, None)
            if pause is None or not is_transient(error):
                raise _not_submitted(error, is_limited) from error
        if is_limited:
            with status_line("A new job", "waiting for the rate limit", at_once=True):
                time.sleep(pause)
        else:
            time.sleep(pause)
        if tag and (job := retrieve(backend, None, tag)) is not None:
            return job


def _not_submitted(error: Exception, is_limited: bool) -> HiddenCutError:
    message = f"A job could not be submitted: {str(error).rstrip('.')}."
    if is_limited:
        message += " The service's rate limit did not lift in ten minutes. Try again later."
    elif is_transient(error):
        message += " It may have arrived all the same: look for it before you submit it again."
    return HiddenCutError(message)


def with_target(backend: BackendV2, anew: bool = False) -> BackendV2:
    """The backend, once its target is at hand. A device fetches that on first use, and keeps it."""
    try:
        if anew:
            patiently(backend.refresh)
        patiently(lambda: backend.target)
    except Exception as error:
        if _http_status(error) is None:
            raise
        raise UnansweredError(
            f"The calibration of {backend.name} could not be fetched: {error}"
        ) from error
    return backend

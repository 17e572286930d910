"""Download an asteroid's orbit file by its name, from JPL or from ESA's NEOCC.

This is ipbox's only use of the network, and only `ipbox init --asteroid` makes it. One request is
sent, and the reply is returned only if it is a usable orbit of the very object that was asked for.
"""

import json
import os
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from http import HTTPStatus
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import Request, urlopen

from ipbox import __version__
from ipbox.errors import InputError
from ipbox.inputs import starter
from ipbox.inputs.orbit_file import PerturberError, parse_solution
from ipbox.inputs.solution import Designation, Solution
from ipbox.inputs.text import LARGEST_FILE_BYTES, decode

TIMEOUT_S = 30.0
CHUNK_BYTES = 2**16  # the most that is read between two looks at the deadline
JPL_FORMAT_VERSION = "1.3"  # of the replies; JPL asks its clients to check it
# A reply must list the object's other designations, or one of them could not be recognised in it.
JPL_OPTIONS = {"cov": "mat", "full-prec": "true", "phys-par": "true", "alt-des": "true"}
MOST_LISTED_MATCHES = 10  # of an ambiguous name
RETRY_ADVICE = "try again, or save the file in a browser and give it as --orbit"


@dataclass(frozen=True)
class Fetched:
    """An orbit file that a service has sent."""

    label: str  # for messages, as "'Apophis' at JPL"
    suffix: str  # for the name of the saved file
    content: bytes  # exactly as it was sent
    solution: Solution
    origin: dict[str, str]  # the asteroid, source, URL and time, to be saved beside the file


class Service(NamedTuple):
    """A web service that gives out orbit files."""

    title: str
    address: str  # up to the ?
    suffix: str  # of its files
    query: Callable[[str], dict[str, str]]  # from an object's number, designation or name
    refusal: Callable[[int, str], str | None]  # from a reply's status and text: why it has no orbit


def _json_object(text: str) -> dict[str, Any]:
    """Return the JSON object in a reply, or an empty one if the reply is anything else."""
    with suppress(ValueError, RecursionError):
        if isinstance(reply := json.loads(text), dict):
            return reply
    return {}


def _jpl_refusal(status: int, text: str) -> str | None:
    """Explain a reply in which JPL lists several matches or sends a message. Else return None."""
    reply = _json_object(text)
    if isinstance(reply.get("list"), list):  # of matches; `pdes` is the primary designation
        matches = [match for match in reply["list"] if isinstance(match, dict)]
        names = [f"{match.get('name')} [{match.get('pdes')}]" for match in matches]
        listed = ", ".join(names[:MOST_LISTED_MATCHES])
        if len(names) > MOST_LISTED_MATCHES:
            listed += f", and {len(names) - MOST_LISTED_MATCHES} more"
        return f"this name is ambiguous; give a designation in brackets from: {listed}"
    if "orbit" not in reply and "message" in reply:
        is_server_fault = status >= HTTPStatus.INTERNAL_SERVER_ERROR
        advice = "" if is_server_fault else "; check the name, as in '2024 YR4', 99942 or Apophis"
        return f"JPL sent no orbit, but the message: {reply['message']}{advice}"
    return None


def _neocc_refusal(status: int, text: str) -> str | None:
    """Explain a reply which shows that NEOCC has no such file. Else return None."""
    if status == HTTPStatus.NOT_FOUND or (status == HTTPStatus.OK and not text.strip()):
        return (
            "the reply is empty, or the file was not found. NEOCC knows only near-Earth asteroids, "
            "by their number or, if they have none, by their designation, as in '2024 YR4'"
        )
    return None


SERVICES = {
    "jpl": Service(
        title="JPL",
        address="https://ssd-api.jpl.nasa.gov/sbdb.api",
        suffix=".json",
        query=lambda term: {"sstr": term, **JPL_OPTIONS},
        refusal=_jpl_refusal,
    ),
    "neocc": Service(
        title="NEOCC",
        address="https://neo.ssa.esa.int/PSDB-portlet/download",
        suffix=".ke0",
        query=lambda term: {"file": f"{term.replace(' ', '')}.ke0"},
        refusal=_neocc_refusal,
    ),
}


def fetch(name: str, source: str, contact: str | None = None) -> Fetched:
    """Ask a service for an asteroid's orbit file, with one request.

    Parameters
    ----------
    name
        The asteroid's name, number or designation, in any form that `Designation` reads.
    source
        A key of SERVICES. The environment variable IPBOX_<SOURCE>_URL overrides its address.
    contact
        An email address or URL to send with the request. By default it is IPBOX_CONTACT.

    Raises
    ------
    InputError
        Unless the reply is an orbit of this asteroid that ipbox can use.
    """
    service = SERVICES[source]
    variable = f"IPBOX_{source.upper()}_URL"
    address = os.getenv(variable) or service.address
    if not address.lower().startswith(("http://", "https://")) or "?" in address:
        raise InputError(f"{variable} is {address!r}; expected an http(s) address, up to its ?")
    name = " ".join(name.split())
    if not name:
        raise InputError("--asteroid needs a name, as in '2024 YR4'")
    label = f"{name!r} at {service.title}"
    asked = Designation.from_text(name)
    # NEOCC names its files by the number, or else the provisional designation. JPL understands
    # those too. A name is sent only if the user gave neither.
    term = str(asked.number or next(iter(asked.provisional), name))
    url = f"{address}?{urlencode(service.query(term), quote_via=quote)}"
    content, text = _download(service, url, _user_agent(contact), label)

    try:
        solution = parse_solution(text, label)
    except PerturberError:
        raise
    except InputError as error:
        (other_source,) = set(SERVICES) - {source}
        raise InputError(f"{error}. --source {other_source} asks for the other solution") from None
    _require_same_object(asked, solution, label)
    signature = _json_object(text).get("signature")
    if isinstance(signature, dict) and (version := signature.get("version")) != JPL_FORMAT_VERSION:
        doubt = f"its format's version is {version}; ipbox knows {JPL_FORMAT_VERSION}"
        solution = replace(solution, warnings=(*solution.warnings, doubt))
    fetched_at = starter.now().astimezone(UTC).isoformat(timespec="seconds")
    origin = {"asteroid": name, "source": service.title, "url": url, "fetched": fetched_at}
    return Fetched(label, service.suffix, content, solution, origin)


def _user_agent(contact: str | None) -> str:
    """Return the User-Agent header: ipbox's version, and the contact that JPL asks for, if any.

    The contact goes into brackets in an HTTP header, so it may hold no bracket or line end.
    """
    contact = (contact or os.getenv("IPBOX_CONTACT") or "").strip()
    if not (contact.isascii() and contact.isprintable()) or set(contact) & set("()\\"):
        expected = "an email address or a URL, in ASCII"
        raise InputError(f"the contact is {contact!r}; expected {expected}")
    return f"ipbox/{__version__} ({contact})" if contact else f"ipbox/{__version__}"


def _download(service: Service, url: str, user_agent: str, label: str) -> tuple[bytes, str]:
    """Return the file that the service sends, as bytes and as text.

    Raises InputError, which begins with `label`, if the connection fails, or if the reply is a
    refusal, an error, empty, or a web page such as a proxy's.
    """
    try:
        status, content = _http_get(url, user_agent)
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(f"{label}: {url}: {_describe_failure(error)}; {RETRY_ADVICE}") from None
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        raise InputError(
            f"{label}: the service has had too many requests from this address (HTTP status 429); "
            "wait, and then send one at a time, with --contact"
        )
    text = decode(content, label)
    if refusal := service.refusal(status, text):
        raise InputError(f"{label}: {refusal}")
    if status != HTTPStatus.OK:
        sent = f"the HTTP status {status}"
    elif not text.strip():
        sent = "an empty reply"
    elif text.lstrip().startswith("<"):
        sent = "a web page, not an orbit"
    else:
        return content, text
    raise InputError(f"{label}: {urlsplit(url).hostname} sent {sent}; {RETRY_ADVICE}")


def _http_get(url: str, user_agent: str) -> tuple[int, bytes]:
    """Send one request, and return the reply's status and body, even if the status is an error.

    The socket's timeout only limits each silence, so a reply that trickles in is also held to a
    deadline. Reading stops just past the limit on a file's size, which `decode` then reports.
    """
    deadline = time.monotonic() + TIMEOUT_S
    try:
        reply = urlopen(Request(url, headers={"User-Agent": user_agent}), timeout=TIMEOUT_S)
    except HTTPError as error:
        reply = error  # its body may say what is wrong
    with reply:
        body = b""
        while len(body) <= LARGEST_FILE_BYTES and (chunk := reply.read1(CHUNK_BYTES)):
            body += chunk
            if time.monotonic() > deadline:
                raise TimeoutError
        # `read1` is silent if the connection closes early, so the announced length is checked.
        if len(body) < min(int(reply.headers.get("Content-Length", 0)), LARGEST_FILE_BYTES):
            raise ConnectionError("the reply broke off")
        return reply.status, body


def _describe_failure(error: Exception) -> str:
    """Say why a request got no whole reply, and what the user can do about it."""
    cause = error.reason if isinstance(error, URLError) else error
    if isinstance(cause, TimeoutError):
        return f"timed out after {TIMEOUT_S:g} s"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            f"the server's certificate is not trusted ({cause.verify_message}). Behind a proxy "
            "that signs its own, set SSL_CERT_FILE to its certificate"
        )
    return f"the connection failed ({cause}); check the network"


def _require_same_object(asked: Designation, solution: Solution, label: str) -> None:
    """Refuse a solution unless it is certainly that of the object which was asked for.

    A search may match loosely, and a study of the wrong asteroid would look as sound as any.
    `is_same` gives None where the two cannot be compared, such as a name and a number, and that is
    refused too.
    """
    is_same = asked.is_same(solution.designation)
    if not is_same:
        verb = "may be" if is_same is None else "is"
        sent = solution.full_name or solution.name or "an unnamed object"
        raise InputError(
            f"{label}: the reply is the orbit of {sent}, which {verb} another object. If that is "
            "the one you mean, ask for it by this name"
        )

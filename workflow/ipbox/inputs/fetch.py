"""An orbit file by the asteroid's name, from JPL or from ESA's NEOCC. Only `ipbox init` asks."""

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
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import Request, urlopen

from ipbox import __version__
from ipbox.errors import InputError
from ipbox.inputs import clock
from ipbox.inputs.orbit_file import PerturberError, parse_solution
from ipbox.inputs.solution import Designation, Solution
from ipbox.inputs.text import LARGEST_FILE_BYTES, decoded

TIMEOUT_S = 30.0
JPL_VERSION = "1.3"  # of the replies' format; JPL asks its clients to check it
MOST_LISTED = 10
BY_HAND = "try again, or save the file in a browser and give it as --orbit"


@dataclass(frozen=True)
class Fetched:
    label: str  # for messages
    suffix: str
    content: bytes
    solution: Solution
    origin: dict[str, str]  # what was asked of whom, and when


def _jpl_query(name: str) -> dict[str, str]:
    asked = Designation.of(name)
    search = str(asked.number or next(iter(asked.provisional), name))
    return {"sstr": search, "cov": "mat", "full-prec": "true", "phys-par": "true"}


def _neocc_query(name: str) -> dict[str, str]:
    """Its files go by the number, or else by the provisional designation without its space."""
    asked = Designation.of(name)
    return {"file": f"{asked.number or next(iter(asked.provisional), name)}.ke0".replace(" ", "")}


def _json(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(reply := json.loads(text), dict):
            return reply
    return {}


def _jpl_refusal(status: int, text: str) -> str | None:
    reply = _json(text)
    if isinstance(matches := reply.get("list"), list):
        names = [f"{m.get('name')} [{m.get('pdes')}]" for m in matches if isinstance(m, dict)]
        more = f", and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
        listed = ", ".join(names[:MOST_LISTED])
        return f"this name is ambiguous; give a designation in brackets from: {listed}{more}"
    if "orbit" not in reply and "message" in reply:
        advice = "; check the name, as in '2024 YR4', 99942 or Apophis" if status < 500 else ""
        return f"JPL sent no orbit, but the message: {reply['message']}{advice}"
    return None


def _neocc_refusal(status: int, text: str) -> str | None:
    if status == HTTPStatus.NOT_FOUND or (status == HTTPStatus.OK and not text.strip()):
        return (
            "the reply is empty, or the file was not found. NEOCC knows only near-Earth asteroids, "
            "by their number or, if they have none, by their designation, as in '2024 YR4'"
        )
    return None


@dataclass(frozen=True)
class Service:
    title: str
    address: str  # up to the ?
    suffix: str
    query: Callable[[str], dict[str, str]]
    refusal: Callable[[int, str], str | None]  # from the status and the text, in its own terms


SERVICES = {
    "jpl": Service(
        "JPL", "https://ssd-api.jpl.nasa.gov/sbdb.api", ".json", _jpl_query, _jpl_refusal
    ),
    "neocc": Service(
        "NEOCC",
        "https://neo.ssa.esa.int/PSDB-portlet/download",
        ".ke0",
        _neocc_query,
        _neocc_refusal,
    ),
}


def _user_agent(contact: str | None) -> str:
    contact = (contact or os.getenv("IPBOX_CONTACT") or "").strip()
    if not (contact.isascii() and contact.isprintable()) or set(contact) & set("()\\"):
        raise InputError(
            f"the contact is {contact!r}; expected an email address or a URL, in ASCII"
        )
    return f"ipbox/{__version__} ({contact})" if contact else f"ipbox/{__version__}"


def _get(url: str, agent: str) -> tuple[int, bytes]:
    """The status and the body. A reply that only trickles in times out too."""
    deadline = time.monotonic() + TIMEOUT_S
    request = Request(url, headers={"User-Agent": agent})
    try:
        reply = urlopen(request, timeout=TIMEOUT_S)
    except HTTPError as error:
        reply = error
    with reply:
        body = b""
        while len(body) <= LARGEST_FILE_BYTES and (part := reply.read1(2**16)):
            body += part
            if time.monotonic() > deadline:
                raise TimeoutError
        if len(body) < min(int(reply.headers.get("Content-Length", 0)), LARGEST_FILE_BYTES):
            raise ConnectionError("the reply broke off")
        return reply.status, body


def _download(label: str, url: str, agent: str) -> tuple[int, bytes]:
    try:
        return _get(url, agent)
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            what = f"timed out after {TIMEOUT_S:g} s"
        elif isinstance(cause, ssl.SSLCertVerificationError):
            what = (
                f"the server's certificate is not trusted ({cause.verify_message}). Behind a proxy "
                "that signs its own, set SSL_CERT_FILE to its certificate"
            )
        else:
            what = f"the connection failed ({cause}); check the network"
        raise InputError(f"{label}: {url}: {what}; {BY_HAND}") from None


def _require_asked(name: str, solution: Solution, label: str) -> None:
    if not (found := Designation.of(name).is_same(solution.designation)):
        what = "which is another object" if found is False else "which may be another object"
        sent = solution.full_name or solution.name or "an unnamed object"
        raise InputError(
            f"{label}: the reply is the orbit of {sent}, {what}. If that is the one you mean, ask "
            "for it by this name"
        )


def fetch(name: str, source: str, contact: str | None = None) -> Fetched:
    """With one request. Raises InputError unless the reply is an orbit that ipbox can use."""
    service, variable = SERVICES[source], f"IPBOX_{source.upper()}_URL"
    address, name = os.getenv(variable) or service.address, " ".join(name.split())
    if not address.lower().startswith(("http://", "https://")) or "?" in address:
        raise InputError(f"{variable} is {address!r}; expected an http(s) address, up to its ?")
    if not name:
        raise InputError("--asteroid needs a name, as in '2024 YR4'")
    label = f"{name!r} at {service.title}"
    url = f"{address}?{urlencode(service.query(name), quote_via=quote)}"
    status, content = _download(label, url, _user_agent(contact))
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        raise InputError(
            f"{label}: the service has had too many requests from this address (HTTP status 429); "
            "wait, and then send one at a time, with --contact"
        )
    text = decoded(content, label)
    if refusal := service.refusal(status, text):
        raise InputError(f"{label}: {refusal}")
    if status != HTTPStatus.OK or not text.strip() or text.lstrip().startswith("<"):
        what = "a web page, not an orbit" if text.strip() else "an empty reply"
        what = what if status == HTTPStatus.OK else f"the HTTP status {status}"
        raise InputError(f"{label}: {urlsplit(url).hostname} sent {what}; {BY_HAND}")
    try:
        solution = parse_solution(text, label)
    except InputError as error:
        if isinstance(error, PerturberError):
            raise
        (other,) = set(SERVICES) - {source}
        raise InputError(f"{error}. --source {other} asks for the other solution") from None
    _require_asked(name, solution, label)
    signature = _json(text).get("signature")
    if isinstance(signature, dict) and signature.get("version") != JPL_VERSION:
        doubt = f"its format's version is {signature.get('version')}; ipbox knows {JPL_VERSION}"
        solution = replace(solution, unread=(*solution.unread, doubt))
    now = clock.now().astimezone(UTC).isoformat(timespec="seconds")
    origin = {"asteroid": name, "source": service.title, "url": url, "fetched": now}
    return Fetched(label, service.suffix, content, solution, origin)

"""`ipbox init --asteroid`, against a server on loopback that stands in for both services."""

import json
import socket
import ssl
import subprocess
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
import yaml

from ipbox import cli
from ipbox.inputs import fetch, orbit_file, starter
from ipbox.inputs.solution import Designation
from support import ROOT, needs, needs_files, real

ORBIT = (ROOT / "tests/stored/release-357c20c/config/orbit.json").read_bytes()  # any format will do
MATCHES = [{"pdes": "141P", "name": "141P/Machholz 2"}, {"pdes": "96P", "name": "96P/Machholz 1"}]


def orbit_of(name, **more):
    return json.dumps(json.loads(ORBIT) | {"object": {"des": name, **more}}).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.agent = self.headers["User-Agent"]
        self.server.asked.append(parse_qs(urlsplit(self.path).query))
        if self.server.reply is None:
            self.server.over.wait()
            return
        status, body, missing = self.server.reply
        if b"des_alt" in body and "alt-des" not in self.server.asked[-1]:  # JPL sends it on request
            body = body.replace(b"des_alt", b"unasked")
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) + missing))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as stand_in:
        stand_in.asked, stand_in.reply, stand_in.over = [], (200, ORBIT, 0), threading.Event()
        threading.Thread(target=stand_in.serve_forever, args=[0.01], daemon=True).start()
        for name in ("IPBOX_JPL_URL", "IPBOX_NEOCC_URL"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{stand_in.server_port}/orbit")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(fetch, "TIMEOUT_S", 86400)  # however busy the machine is
        monkeypatch.setattr(orbit_file, "has_extra", lambda: False)  # so the line is not tried
        monkeypatch.setattr(starter, "now", lambda: datetime(2026, 2, 6, 12, tzinfo=UTC))
        yield stand_in
        stand_in.over.set()
        stand_in.shutdown()


def init(folder, name, *options):
    return cli.main(["init", str(folder), "--asteroid", name, *options])


@pytest.mark.parametrize(
    ("name", "file"),
    [
        *[(name, "2024YR4.ke0") for name in ("2024 yr4", "K24Y04R")],
        *[
            (name, "1981ET3.ke0")
            for name in ("(1981 ET3)", "1981\N{NO-BREAK SPACE}ET\N{SUBSCRIPT THREE}")
        ],
        *[(name, "99942.ke0") for name in ("99942", "(99942) Apophis", "99942 Apophis (2004 MN4)")],
        ("(410777) 2009 FD", "410777.ke0"),
        ("A1955", "101955.ke0"),
        ("1714 Sy", "1714.ke0"),
        ("6344 P-L", "6344P-L.ke0"),
        ("PLS2040", "2040P-L.ke0"),
        ("_QC0000", "2026CA620.ke0"),
    ],
)
def test_a_study_from_neocc(server, tmp_path, name, file):
    server.reply = 200, orbit_of(file.removesuffix(".ke0")), 0
    assert init(tmp_path, name, "--source", "neocc") == 0
    assert server.asked == [{"file": [file]}]
    assert (tmp_path / "config/orbit.ke0").read_bytes() == server.reply[1]
    origin = json.loads((tmp_path / cli.ORIGIN).read_text())
    assert (origin["source"], origin["asteroid"], origin["format_version"]) == (
        "NEOCC",
        " ".join(name.split()),
        1,
    )
    assert origin["fetched"] == "2026-02-06T12:00:00+00:00"
    config = yaml.safe_load((tmp_path / "config/config.yaml").read_text())
    assert config["keyholes"]["scan_until"] == 2126
    assert config["search"]["keyholes"] == 2
    assert str(config["as_of"]) == "2026-02-06"


@needs_files
def test_a_study_from_jpl(server, tmp_path):
    server.reply = 200, real("sbdb_2024yr4.json").read_bytes(), 0
    assert init(tmp_path, "(2024 YR4)", "--until", "2050") == 0
    flags = {"cov": ["mat"], "full-prec": ["true"], "phys-par": ["true"], "alt-des": ["true"]}
    assert server.asked == [{"sstr": ["2024 YR4"], **flags}]
    config = yaml.safe_load((tmp_path / "config/config.yaml").read_text())
    assert (tmp_path / "config" / config["encounter"]["orbit"]).read_bytes() == server.reply[1]
    assert config["keyholes"]["scan_until"] == 2050


@pytest.mark.parametrize(
    ("source", "reply", "message"),
    [
        ("jpl", (200, b'{"message": "specified object was not found"}', 0), "was not found"),
        ("jpl", (300, json.dumps({"list": MATCHES}).encode(), 0), "Machholz 2 [141P], 96P"),
        ("jpl", (200, b"", 0), "an empty reply"),
        ("jpl", (503, b"<html>Down</html>", 0), "HTTP status 503"),
        ("jpl", (200, b"<html>Sign in</html>", 0), "a web page"),
        ("neocc", (200, b"", 0), "by their number"),
        ("neocc", (404, b"", 0), "not found"),
        ("neocc", (200, ORBIT[:900], 500), "broke off"),
        ("neocc", (200, b"no orbit", 0), "--source jpl"),
        ("jpl", (429, b'{"message": "slow down"}', 0), "too many requests"),
        ("jpl", (200, orbit_of("1", fullname="1 Ceres (A801 AA)"), 0), "one of the perturbers"),
        ("jpl", (200, orbit_of("433", fullname="433 Eros (A898 PA)"), 0), "is another object"),
        ("neocc", (200, orbit_of("433"), 0), "may be another object"),
        ("neocc", None, "timed out"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(
    server, tmp_path, capsys, monkeypatch, source, reply, message
):
    server.reply = reply
    if reply is None:
        monkeypatch.setattr(fetch, "TIMEOUT_S", 0.1)
    assert init(tmp_path / "study", "Machholz", "--source", source) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_number_is_not_taken_for_a_designations_year(server, tmp_path, capsys):
    server.reply = 200, orbit_of("1981", fullname="1981 Midas (1973 EA)"), 0
    assert init(tmp_path, "(1981 ET3)") == 1
    assert "1981 Midas (1973 EA), which is another object" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["apophis", "2004 MN4", "2004 XX9", "(99942)"])
def test_any_of_its_names_will_do_and_the_title_has_its_own(server, tmp_path, name):
    more = {"fullname": "99942 Apophis (2004 MN4)", "des_alt": [{"des": "2004 XX9"}]}
    server.reply = 200, orbit_of("99942", **more), 0
    assert init(tmp_path, name, "--contact", "me@example.org") == 0
    assert server.agent.endswith(" (me@example.org)")
    config = yaml.safe_load((tmp_path / "config/config.yaml").read_text())
    assert config["title"] == "(99942) Apophis"


@pytest.mark.parametrize(
    ("name", "status"),
    [("1956 PC", 0), ("J56P00C", 0), ("1898 PA", 0), ("I98P00A", 0), ("1956 PC1", 1)],
)
def test_an_old_designation_of_eros(server, tmp_path, name, status):
    more = {"fullname": "433 Eros (A898 PA)", "des_alt": [{"pri": "A898 PA"}, {"des": "1956 PC"}]}
    server.reply = 200, orbit_of("433", **more), 0
    assert init(tmp_path, name) == status


def test_an_old_designation_may_be_the_start_of_the_primary_one(server, tmp_path):
    server.reply = 200, orbit_of("2004 MN4", des_alt=[{"des": "2004 MN"}]), 0
    assert init(tmp_path, "2004 MN") == 0


@pytest.mark.parametrize(
    ("packed", "title"),
    [
        ("_QC0000", "2026 CA620"),
        ("_QD000N", "2026 DY620"),
        ("_QC0aEM", "2026 CZ6190"),
        ("_QCzzzz", "2026 CL591673"),
        ("PLS2040", "2040 P-L"),
        ("T1S3138", "3138 T-1"),
        ("T3S4101", "4101 T-3"),
        ("(K07Tf8A)", "2007 TA418"),
        ("I98P00A", "A898 PA"),
        ("~AZaz", "3140113"),
        ("A1955 Bennu", "(101955) Bennu"),
    ],
)
def test_each_packed_form_is_unpacked(packed, title):
    assert Designation.from_text(packed).title == title


def test_neoccs_file_has_only_a_number_so_the_title_is_what_was_asked(server, tmp_path):
    server.reply = 200, orbit_of("410777"), 0
    assert init(tmp_path, "(410777) 2009 FD", "--source", "neocc") == 0
    config = yaml.safe_load((tmp_path / "config/config.yaml").read_text())
    assert config["title"] == "(410777) 2009 FD"


def test_a_name_stays_text_and_a_contact_one_line(server, tmp_path, capsys):
    assert init(tmp_path, "a&x=#") == init(tmp_path, "a", "--contact", "me\r\nX: y") == 1
    assert [asked["sstr"] for asked in server.asked] == [["a&x=#"]]
    assert "expected an email address" in capsys.readouterr().err


@needs("openssl")
def test_an_untrusted_certificate(server, tmp_path, capsys, monkeypatch):
    pem = str(tmp_path / "key.pem")
    make = ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=127.0.0.1"]
    subprocess.run([*make, "-keyout", pem, "-out", pem + "2"], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem + "2", pem)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as tls_server:
        tls_server.socket = context.wrap_socket(tls_server.socket, server_side=True)
        threading.Thread(target=tls_server.handle_request, daemon=True).start()
        monkeypatch.setenv("IPBOX_JPL_URL", f"https://127.0.0.1:{tls_server.server_port}/")
        assert init(tmp_path / "study", "Apophis") == 1
    assert "certificate is not trusted" in capsys.readouterr().err


@needs_files
def test_a_saved_perturber_is_refused_too(tmp_path, capsys):
    options = ["--orbit", str(real("sbdb_ceres.json")), "--until", "2126"]
    assert cli.main(["init", str(tmp_path), *options]) == 1
    assert "Ceres is one of the perturbers" in capsys.readouterr().err


def test_no_network(server, tmp_path, capsys, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("IPBOX_JPL_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        assert init(tmp_path, "Apophis") == 1
    assert "check the network" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_nothing_is_asked_for_a_folder_that_has_a_study(server, tmp_path, capsys):
    (tmp_path / "Snakefile").write_text("mine")
    assert init(tmp_path, "Apophis") == 1
    assert "exists already" in capsys.readouterr().err
    assert (server.asked, (tmp_path / "Snakefile").read_text()) == ([], "mine")

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from public_data import ROOT
from runner import Workspace, jobs

import tallwide
from tallwide.pipeline.configfile import read_config
from tallwide.pipeline.retrieve import retrieve
from tallwide.pipeline.sources import HEALTH, SOURCES
from tallwide.reading.health import rebuild_health

CONTENT = b"unit,time\n" * 100
DIGEST = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def server(monkeypatch):
    """A loopback server that plays out `server.answers`: a status, and the bytes that it really sends."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = running.answers.pop(0)
            self.send_response(status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(body)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.address = f"http://127.0.0.1:{running.server_port}/panel.csv"
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield running
        running.shutdown()


def test_a_download_is_retried(server, tmp_path):
    server.answers = [(503, b""), (200, CONTENT[:50]), (200, CONTENT)]
    retrieve(tmp_path / "panel.csv", server.address, DIGEST, None, pause=0)
    assert (tmp_path / "panel.csv").read_bytes() == CONTENT


def test_a_wrong_file_is_never_kept(server, tmp_path):
    server.answers = [(200, CONTENT.upper())] * 3
    with pytest.raises(tallwide.StoreError, match="its SHA-256 is"):
        retrieve(tmp_path / "panel.csv", server.address, DIGEST, None, pause=0)
    assert list(tmp_path.iterdir()) == server.answers == []


def test_with_no_network_the_message_says_what_to_put_where(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{silent.getsockname()[1]}/panel.csv"
        with pytest.raises(tallwide.StoreError) as raised:
            retrieve(tmp_path / "panel.csv", address, DIGEST, None, pause=0)
    assert all(text in str(raised.value) for text in (address, str(tmp_path / "panel.csv"), "TALLWIDE_MIRROR"))


def test_a_mirror_takes_the_networks_place(server, tmp_path):
    server.answers = [(200, CONTENT)]
    with pytest.raises(tallwide.StoreError, match="mirror"):
        retrieve(tmp_path / "out/panel.csv", server.address, DIGEST, str(tmp_path))
    (tmp_path / "panel.csv").write_bytes(CONTENT)
    retrieve(tmp_path / "out/panel.csv", server.address, DIGEST, str(tmp_path))
    assert ((tmp_path / "out/panel.csv").read_bytes(), len(server.answers)) == (CONTENT, 1)


def test_only_replicate_fetches_anything(tmp_path):
    space = Workspace(tmp_path)
    assert "retrieve_file" not in space.run("--dry-run")
    planned = space.run("replicate", "--dry-run")
    assert (planned.count("rule retrieve_file:"), len(jobs(planned))) == (3, 10)


def test_the_mirror_key_and_a_file_put_in_place_by_hand(public, tmp_path):
    space = Workspace(tmp_path)
    space.run(str(HEALTH), "--config", f"mirror={public}")
    health = pd.read_csv(tmp_path / HEALTH).set_index(["state", "year"])["log_health"]
    assert (health.count(), round(health["California", 2000], 4)) == (39 * 21, 11.7147)
    (tmp_path / "results/downloads/growth2.dta").write_bytes(b"unit,time\n")
    assert "is not the published one" in space.run("results/hong_kong_economic/result.npz", succeeds=False)


@pytest.mark.parametrize(
    ("study", "controls", "first", "last"),
    [
        ("hong_kong_political", 10, "1997Q3", "2003Q4"),
        ("hong_kong_economic", 24, "2004Q1", "2008Q1"),
        ("cigarettes_printed_block", 38, "1989", "2000"),
        ("health_shared_wild", 38, "1989", "2000"),
    ],
)
def test_the_studies_have_the_papers_samples(public, study, controls, first, last):
    keys = read_config(ROOT / "config/replication.yaml")["studies"][study]
    name = keys["data"].rpartition("/")[2]
    data = (
        public / name
        if name in SOURCES
        else rebuild_health(public / "PROV_US_AGGREGATE14.CSV", public / "smoking2.dta")
    )
    facts = tallwide.fit(**keys | {"data": data, "draws": 99}).facts
    assert (facts["controls"], facts["treated_periods"]) == (controls, [first, last])

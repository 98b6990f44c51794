"""Tokens, the dashboard's session, foreign pages, and HTTPS through a proxy."""

import re
import ssl

import pytest
import trustme
from harness import TOKENS, USER, WORKER, Server, tail, wait_for, wearout
from playwright.sync_api import expect
from proxy import Proxy


def test_each_route_takes_only_its_own_token_and_no_log_shows_one(processes):
    server = processes.serve("--workers", 1, **TOKENS, WEAROUT_LOG="trace")
    callers = [Server(server.url, token) for token in (None, USER[:-1], USER, WORKER)]
    described = server.get("/openapi.json")["paths"].items()
    routes = [(method.upper(), route) for route, methods in described for method in methods]
    for method, route in [*routes, ("GET", "/"), ("GET", "/new"), ("GET", "/studies/{id}"), ("POST", "/examples/a/b")]:
        path = re.sub(r"\{\w+\}", "0" * 32, route)
        statuses = [caller.request(path, method=method)[0] for caller in callers]
        if route in ("/healthz", "/readyz", "/metrics"):
            expected = [None] * 4
        elif route in ("/v1/files/{sha256}", "/v1/queue", "/v1/studies/{id}/ended"):
            expected = [401, 401, None, None]
        elif route.startswith(("/v1/leases", "/v1/workers/")):
            expected = [401, 401, 403, None]
        else:
            expected = [401, 401, None, 403]
        assert [status if status in (401, 403) else None for status in statuses] == expected, (method, route)

    worker = processes.worker(server.url, WEAROUT_TOKEN=WORKER, WEAROUT_LOG="trace")
    wait_for("the worker", lambda: len(server.get("/v1/workers")["workers"]) == 2)
    server.result(server.submit(tail()))
    shown = server.process.log() + worker.log() + wearout("serve", "--help", **TOKENS).stdout
    assert USER[:-1] not in shown and WORKER not in shown
    assert "needs the worker token" in wearout("worker", "--server", server.url, status=1, WEAROUT_TOKEN=USER).stderr


@pytest.mark.parametrize(
    ("address", "variables", "cause"),
    [
        ("0.0.0.0:0", {}, "beyond loopback"),
        ("[::]:0", {"WEAROUT_USER_TOKEN": "", "WEAROUT_WORKER_TOKEN": ""}, "beyond loopback"),
        ("127.0.0.1:0", {"WEAROUT_USER_TOKEN": USER}, "16 or more"),
        ("127.0.0.1:0", {"WEAROUT_USER_TOKEN": USER, "WEAROUT_WORKER_TOKEN": USER}, "must differ"),
    ],
)
def test_an_open_or_half_guarded_service_does_not_start(tmp_path, address, variables, cause):
    assert cause in wearout("serve", "--listen", address, cwd=tmp_path, status=2, **variables).stderr


def test_without_tokens_only_local_pages_are_served(server):
    port = server.url.split(":")[-1]
    for headers, status in [
        ({"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}, 201),
        ({"Host": "[::1]:9"}, 201),
        ({"Host": f"rebound.example:{port}", "Origin": f"http://rebound.example:{port}"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ]:
        assert server.request("/v1/studies", tail(), **headers)[0] == status, headers


def test_the_dashboard_asks_for_the_user_token(page, processes):
    server = processes.serve("--workers", 1, **TOKENS)
    study = server.submit(tail("samples = 1e15"))
    page.expected += ["401", "403"]
    page.goto(server.url + study.removeprefix("/v1"))
    for token in (WORKER, USER):
        page.get_by_label("User token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text("not the user token" if token == WORKER else "So far")).to_be_visible()

    [cookie] = page.context.cookies()
    assert cookie["httpOnly"] and USER not in cookie["value"]
    forged = {"Cookie": f"{cookie['name']}={cookie['value']}", "Origin": "http://127.0.0.1:1"}
    assert Server(server.url).request(study + "/cancel", method="POST", **forged)[0] == 401
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".badge")).to_have_text("cancelled")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("User token")).to_be_visible()


def test_workers_and_users_speak_https_to_a_proxy_that_they_trust(processes, tmp_path):
    server, tls = processes.serve(**TOKENS), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(trusted := tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(other := tmp_path / "other.pem")
    (study := tmp_path / "s.toml").write_text(tail())
    with Proxy([server.url.removeprefix("http://")], tls) as proxy:
        processes.worker(proxy.url, "--ca-file", trusted, WEAROUT_TOKEN=WORKER)
        done = wearout("submit", study, "--wait", "--server", proxy.url, "--ca-file", trusted, WEAROUT_TOKEN=USER)
        assert "completed" in done.stdout
        assert "certificate" in wearout("ready", "--server", proxy.url, "--ca-file", other, status=1).stderr
        assert "no PEM" in wearout("ready", "--server", proxy.url, "--ca-file", study, status=2).stderr

"""Who is shown the token, and what a client does when its server falters."""

import doctest
import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from bench import invoke, spec

from flatheat.basics import web
from flatheat.service import RemoteService, ServerError
from flatheat.store import RequestError, StoreError, open_cube

RELEASED = Path(__file__).parents[2] / "data/store-v1/cubes/3cff6e49ac.zarr"
OURS = {"flatheat-version": "0.1.0"}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Handler(SimpleHTTPRequestHandler):
    """It serves the cube, unless `server.answer` gives a status, headers and a body."""

    def do_GET(self):
        self.server.seen.append(self.headers)
        self.rfile.read(int(self.headers.get("content-length", 0)))
        if (answer := self.server.answer(self)) is None:
            return super().do_GET()
        if answer == "hang up":
            return None
        status, headers, body = answer
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve(monkeypatch):
    def start(answer):
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=RELEASED.parent))
        server.answer, server.seen, server.url = (
            answer,
            [],
            f"http://127.0.0.1:{server.server_port}",
        )
        server.cube = f"{server.url}/{RELEASED.name}"
        server.tokens = lambda: {headers["authorization"] for headers in server.seen} - {None}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    servers = []
    monkeypatch.setenv("FLATHEAT_TOKEN", "secret")
    monkeypatch.delenv("FLATHEAT_TOKEN_ORIGIN", raising=False)
    monkeypatch.setattr(web, "PAUSES", (0.001, 0.002, 0.004))
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def guarded(request):
    if request.headers["authorization"] != "Bearer secret":
        return 401, OURS, {"detail": "the token is missing or wrong"}
    return (200, OURS, []) if request.path == "/jobs" else None


def redirecting_to(server):
    return lambda request: (307, {"location": server.url + request.path}, None)


@pytest.mark.parametrize("owner", [None, "redirector", "target"])
@pytest.mark.parametrize("token", [None, "secret"])
def test_no_token_precedes_or_follows_a_redirect(serve, monkeypatch, owner, token):
    target = serve(guarded)
    redirector = serve(redirecting_to(target))
    if owner:
        monkeypatch.setenv(
            "FLATHEAT_TOKEN_ORIGIN", (target if owner == "target" else redirector).url
        )
    with pytest.raises(RequestError, match=f"no token follows a redirect.*{target.url}"):
        open_cube(redirector.cube, {"token": token})
    with pytest.raises(ServerError, match=f"redirects to {target.url}"):
        RemoteService(redirector.url, token).jobs()
    assert invoke("query", redirector.cube, *["--token", token] * bool(token)).exit_code == 2
    assert target.tokens() == redirector.tokens() == set()


def test_headers_stay_behind_when_a_server_sends_its_reader_elsewhere(serve):
    files = serve(lambda request: None)
    front = serve(lambda request: guarded(request) or redirecting_to(files)(request))
    cube = open_cube(front.cube, {"token": "secret", "headers": {"X-Key": "private"}})
    assert cube.identical(open_cube(RELEASED)) and front.seen[-1]["x-key"] == "private"
    assert files.tokens() == set() and not any(headers["x-key"] for headers in files.seen)


def test_a_redirect_within_the_origin_keeps_the_token(serve):
    def moved(request):
        if request.path.startswith("/old/"):
            return 308, {"location": request.path.removeprefix("/old")}, None
        return guarded(request)

    url = f"{serve(moved).url}/old/{RELEASED.name}"
    assert open_cube(url, {"token": "secret"}).identical(open_cube(RELEASED))


def test_with_no_origin_set_a_cube_s_host_gets_the_token_with_a_warning(serve):
    server = serve(guarded)
    with pytest.warns(UserWarning, match=f"FLATHEAT_TOKEN to {server.url},") as caught:
        assert open_cube(server.cube).identical(open_cube(RELEASED))
    assert len(caught) == 1
    assert RemoteService(server.url).jobs() == []
    stranger = serve(lambda request: (401, {}, None))
    with pytest.raises(ServerError, match="not as flatheat does"):
        RemoteService(stranger.url).jobs()
    assert stranger.tokens() == set()


def test_with_an_origin_set_no_other_gets_the_token(serve, monkeypatch):
    ours, other = serve(guarded), serve(guarded)
    for spelling in (ours.url.upper() + "/jobs/", ours.url.removeprefix("http://")):
        monkeypatch.setenv("FLATHEAT_TOKEN_ORIGIN", spelling)
        assert RemoteService(ours.url).jobs() == [] and "status" in open_cube(ours.cube)
    for read in (RemoteService(other.url).jobs, lambda: open_cube(other.cube)):
        with pytest.raises(RequestError, match=f"not sent, since .*ORIGIN is {ours.url}"):
            read()
    monkeypatch.setenv("FLATHEAT_TOKEN_ORIGIN", other.url.replace("http", "https"))
    with pytest.raises(RequestError, match="not sent"):
        RemoteService(other.url).jobs()
    assert other.tokens() == set()
    assert RemoteService(other.url, "secret").jobs() == []


def test_no_message_shows_the_password_of_a_server_s_url(serve):
    for answer in ("hang up", (200, {}, None), (307, {"location": "/x"}, None), (404, OURS, {})):
        url = serve(lambda request, answer=answer: answer).url.replace("//", "//me:private@")
        with pytest.raises(ServerError, match=r"//me@127\.0\.0\.1") as failure:
            RemoteService(url).jobs()
        assert "private" not in str(failure.value)


@pytest.mark.parametrize("failure", [(503, {}, None), (500, {}, None), (429, {}, None), "hang up"])
def test_a_read_is_tried_again_and_a_submission_is_not(serve, failure):
    tries = {}

    def falters_twice(request):
        tries[request.path] = tries.get(request.path, 0) + 1
        return failure if tries[request.path] <= 2 else None

    assert open_cube(serve(falters_twice).cube).identical(open_cube(RELEASED))
    down = serve(lambda request: failure)
    with pytest.raises((StoreError, RequestError), match="cannot rea"):
        open_cube(down.cube)
    assert len(down.seen) == 1 + len(web.PAUSES)
    with pytest.raises(ServerError):
        RemoteService(down.url).submit(spec())
    assert len(down.seen) == 2 + len(web.PAUSES)


def test_a_server_that_dies_under_a_submission_leaves_the_job_s_id(served, serve):
    record = served.job.as_json() | {"state": "queued", "cube": None}
    server = serve(lambda request: (202, OURS, record) if request.command == "POST" else "hang up")
    result = invoke("submit", "-", "--server", server.url, "--json", stdin=json.dumps(spec()))
    assert result.exit_code == 1
    assert json.loads(result.stdout)["job"] == served.job.id


@pytest.mark.parametrize("method", ["submit", "resume", "verify"])
def test_the_examples_that_need_a_server_hold(served, method):
    text = getattr(RemoteService, method).__doc__.replace("# doctest: +SKIP", "")
    session = doctest.DocTestParser().get_doctest(text, {"service": served.remote}, method, "", 0)
    failed, attempted = doctest.DocTestRunner().run(session)
    assert attempted and not failed

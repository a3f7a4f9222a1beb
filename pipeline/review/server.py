"""The review's routes, and the guard before all of them."""

import logging
import math
import re
import secrets
import webbrowser
from pathlib import Path
from typing import Any

import waitress
from flask import Flask, Response, abort, request, send_from_directory
from werkzeug.exceptions import HTTPException

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.review.session import Review
from eegdx.pipeline.stages.corrections import pending, read_wanted
from eegdx.pipeline.stages.preprocess import renew_signals
from eegdx.pipeline.stages.report import updating_outputs
from eegdx.pipeline.store.folder import RunFolder, is_read_only
from eegdx.pipeline.store.review import read_log
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say

_STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Any port, since an SSH tunnel may end on another one.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_LONGEST_WINDOW_S = 120.0


def serve(run: RunFolder, *, port: int, browser: bool, unblind: bool) -> None:
    """Print the page's address, and serve it until Ctrl-C. See ``Run.review``."""
    server, url = create_server(run, port=port, unblind=unblind)
    print(url, flush=True)
    say(f"Corrections are saved at once, in {run.correction_paths()[0]}. Ctrl-C ends the review.")
    if browser:
        webbrowser.open(url)
    try:
        server.run()  # it returns on Ctrl-C
    finally:
        server.close()
    # Without names, which would tell a blind reviewer whose recording they saw.
    wanted = read_wanted(run, run.cohort.listed, run.cohort.reading)
    if pending(run, wanted, read_log(run.folder).applied):
        say("Some corrections are saved but not applied. The next evaluation applies them.")
    stale = run.stale_evaluations()
    for command in dict.fromkeys(x.command or f"eegdx evaluate {run.folder}" for x in stale):
        say(f"Results are out of date. To renew them: {command}")


def create_server(run: RunFolder, *, port: int = 0, unblind: bool = False) -> tuple[Any, str]:
    """Return a waitress server that listens on loopback but does not run yet, and its address."""
    if is_read_only(run.folder):
        raise InputError(f"{run.folder}: this run folder is read-only, and a review writes to it.")
    if run.cohort.outdated:
        with updating_outputs(run):
            renew_signals(run, Workers())
    if run.cohort.outdated:  # its files are gone
        command = for_caller(command="eegdx preprocess", python="Run.preprocess")
        raise InputError(f"an earlier version of eegdx cleaned {run.folder}. Repeat {command}.")
    token = secrets.token_hex(16)
    app = create_app(Review(run, unblind=unblind), token)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # quick paging is no overload
    try:
        server: Any = waitress.create_server(app, host="127.0.0.1", port=port, threads=6)
    except OSError as error:
        raise InputError(f"{argument('port', port)}: {error.strerror}. Choose another.") from None
    return server, f"http://127.0.0.1:{server.effective_port}/{token}/"


def create_app(review: Review, token: str) -> Flask:
    """Return the application, whose every route lies under ``/token/``."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 100_000
    app.json.sort_keys = False  # type: ignore[attr-defined]
    one = f"/{token}/api/recordings/<code>"

    @app.before_request
    def guard() -> None:
        host, given = request.headers.get("Host", ""), request.path.lstrip("/").partition("/")[0]
        is_own = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        has_token = secrets.compare_digest(given.encode(), token.encode())
        if not (has_token and is_own and _LOOPBACK.fullmatch(host)):
            abort(403, "Open the address that eegdx review printed.")
        code = (request.view_args or {}).get("code")
        if code and code not in review.recordings():
            abort(404, "The run has no such recording.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(Exception)
    def failure(error: Exception) -> tuple[dict[str, Any], int]:
        if isinstance(error, HTTPException):
            return {"error": error.description}, error.code or 400
        return {"error": review.message(error)}, 400 if isinstance(error, InputError) else 500

    @app.get(f"/{token}/")
    @app.get(f"/{token}/<name>")
    def page(name: str = "index.html") -> Response:
        if Path(name).suffix not in _TYPES:
            abort(404)
        return send_from_directory(_STATIC, name, mimetype=_TYPES[Path(name).suffix], etag=False)

    @app.get(f"/{token}/api/recordings")
    def overview() -> dict[str, Any]:
        return review.overview()

    @app.get(one)
    def state(code: str) -> dict[str, Any]:
        return review.state(code)

    @app.get(f"{one}/view")
    def view(code: str) -> dict[str, Any]:
        return review.view(code)

    @app.get(f"{one}/window")
    def window(code: str) -> Response:
        samples, start, rate = review.open(code).window(
            _number("start"),
            min(_number("seconds"), _LONGEST_WINDOW_S),
            *map(_number, ("highpass", "lowpass", "notch")),
        )
        headers = {"X-Start": str(start), "X-Rate": str(rate)}
        body = samples.astype("<f4").tobytes()
        return Response(body, headers=headers, mimetype="application/octet-stream")

    @app.post(f"{one}/change")
    def change(code: str) -> dict[str, Any]:
        review.change(code, _items("add", dict), _items("remove", str))
        return review.state(code)

    @app.post(f"{one}/undo")
    def undo(code: str) -> dict[str, Any]:
        review.undo(code)
        return review.state(code)

    @app.post(f"/{token}/api/apply")
    def apply() -> dict[str, Any]:
        codes = _items("codes", str)
        if not set(codes) <= review.recordings().keys():
            abort(404, "The run has no such recording.")
        if not review.apply(codes):
            abort(409, "Another recording is being cleaned. Try again in a moment.")
        return review.progress

    @app.get(f"/{token}/api/apply")
    def progress() -> dict[str, Any]:
        return review.progress

    return app


def _number(name: str) -> float:
    value = request.args.get(name, type=float) if name in request.args else 0.0
    if value is None or not math.isfinite(value) or not 0 <= value < 1e9:
        abort(400, f"{name} must be a number, and not negative.")
    return value


def _items(name: str, kind: type) -> list[Any]:
    body = request.get_json()
    items = body.get(name, []) if isinstance(body, dict) else None
    if not (isinstance(items, list) and all(isinstance(item, kind) for item in items)):
        abort(400, f"{name} must be a list.")
    return items

"""Tell a configured address about a failure."""

import html
import http.client
import json
import time
import urllib.error
import urllib.request

from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

_PAUSES = (1, 4)
"""The seconds before each further try, unless the server names them."""

_LONGEST_PAUSE = 10


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the post into a GET without a body."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post_failure(
    settings: Settings, stage: str, cause: str, day: str | None = None, run_id: str | None = None
) -> str | None:
    """Returns why the post failed, if it did. It never raises, which would hide the failure."""
    if settings.nightly.webhook is None:
        return None
    when = f" for {day}" if day else ""
    # Chat services read <...> in `text` as links and mentions, and a cause can quote a log.
    text = html.escape(f"Slotyield: {stage} failed{when}. {cause}", quote=False)
    body = {"text": text, "stage": stage, "day": day, "cause": cause, "run_id": run_id}
    # The address is left out of the messages: it is often a secret.
    try:
        _post(settings.nightly.webhook, json.dumps(body).encode())
    except urllib.error.HTTPError as error:
        remedy = " Set nightly.webhook to the address that it redirects to." * (error.code < 400)
        return f"The webhook answered with status {error.code}, so the alert is lost.{remedy}"
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = type(getattr(error, "reason", error)).__name__
        return f"The webhook could not be reached ({cause}), so the alert is lost."
    return None


def post_once(
    warehouse: Warehouse,
    settings: Settings,
    stage: str,
    cause: str | None,
    day: str | None = None,
    run_id: str | None = None,
) -> str | None:
    """Post a problem that is met again and again until it is mended, once for each day."""
    key, problem = f"alert {stage}", None
    state = f"{day} {cause}" if cause else ""
    if cause and warehouse.manifest.note(key) != state:
        problem = post_failure(settings, stage, cause, day, run_id)
    if problem is None:
        warehouse.manifest.set_note(key, state)
    return problem


def _post(address: str, body: bytes) -> None:
    request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
    for pause in (*_PAUSES, None):
        try:
            urllib.request.build_opener(_NoRedirects).open(request, timeout=10).close()
            return
        except urllib.error.HTTPError as error:
            error.close()
            if pause is None or not (error.code == 429 or error.code >= 500):
                raise
            asked = error.headers.get("Retry-After", "")
            time.sleep(min(int(asked) if asked.isdecimal() else pause, _LONGEST_PAUSE))

"""Tell a configured address about a failure."""

import html
import http.client
import json
import time
import urllib.error
import urllib.parse
import urllib.request

from pipeline import __version__
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

_PAUSES = (1, 4)
"""The seconds before each further try, unless the server names them."""

_LONGEST_PAUSE = 10

_LONGEST_TEXT = 1900
"""Discord takes 2,000 characters."""

_HOSTS = {
    "teams": (".logic.azure.com", ".powerplatform.com", ".powerautomate.com"),
    "google_chat": (".chat.googleapis.com",),
    "discord": (".discord.com", ".discordapp.com"),
}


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
    fields = {"stage": stage, "day": day, "cause": cause, "run_id": run_id}
    # The address is left out of the messages: it is often a secret.
    try:
        service = settings.nightly.webhook_format or service_at(settings.nightly.webhook)
        body = _body(service, f"Slotyield: {stage} failed{when}. {cause}", fields)
        _post(settings.nightly.webhook, json.dumps(body).encode())
    except urllib.error.HTTPError as error:
        remedy = " Set nightly.webhook to the address that it redirects to." * (error.code < 400)
        return f"The webhook answered with status {error.code}, so the alert is lost.{remedy}"
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = type(getattr(error, "reason", error)).__name__
        return f"The webhook could not be reached ({cause}), so the alert is lost."
    return None


def service_at(address: str) -> str:
    parts = urllib.parse.urlsplit(address)
    # Discord takes Slack's form at an address with this ending.
    host = "" if parts.path.endswith("/slack") else f".{parts.hostname}"
    return next((name for name, hosts in _HOSTS.items() if host.endswith(hosts)), "plain")


def _body(service: str, text: str, fields: dict[str, str | None]) -> dict[str, object]:
    """A cause can quote a log, so no service may read links or mentions into it."""
    if service == "plain":
        return {"text": html.escape(text, quote=False), **fields}
    text = text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"
    if service == "google_chat":  # It refuses any field that it does not know, and has no escapes.
        return {"text": text.replace("<", "‹").replace(">", "›")}
    if service == "discord":
        quoted = text.replace("`", "'")
        return {"content": f"```\n{quoted}\n```", "allowed_mentions": {"parse": []}}
    block = {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}
    card = {"type": "AdaptiveCard", "version": "1.2", "body": [block]}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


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
    # Some services turn away the name that Python gives itself.
    headers = {"Content-Type": "application/json", "User-Agent": f"Slotyield/{__version__}"}
    request = urllib.request.Request(address, body, headers)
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

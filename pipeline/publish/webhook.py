"""Tell a configured address about a failure."""

import html
import http.client
import json
import urllib.request

from pipeline.settings import Settings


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
    request = urllib.request.Request(
        settings.nightly.webhook, json.dumps(body).encode(), {"Content-Type": "application/json"}
    )
    try:
        with urllib.request.urlopen(request, timeout=10):
            return None
    except (OSError, ValueError, http.client.HTTPException) as error:
        # The address is left out: it is often a secret.
        return f"The webhook could not be reached: {type(error).__name__}."

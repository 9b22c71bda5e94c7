"""Make the client of a bucket, with the credentials that the cloud's own tools would find."""

import os
import re
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import TYPE_CHECKING, Any

from pipeline.settings.location import Address

if TYPE_CHECKING:
    from obstore.store import ClientConfig, GCSStore, RetryConfig, S3Credential, S3Store

RETRIES: RetryConfig = {
    "max_retries": 6,
    "backoff": {"init_backoff": timedelta(seconds=0.5), "max_backoff": timedelta(seconds=5)},
}
_OPTIONS: ClientConfig = {
    # It matters only for an endpoint that the user has written with http://.
    "allow_http": True,
    # The default ends every request after 30 seconds, however large the object.
    "timeout": "12h",
    "read_timeout": "30s",
}
_ENDPOINT = re.compile(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/\S*)?", re.ASCII | re.I)


class UnusableError(Exception):
    """Its argument says what: "credentials" or "endpoint"."""


@cache
def client(bucket: Address) -> S3Store | GCSStore:
    from obstore.store import GCSStore, S3Store

    scheme, _, name = bucket.partition("://")
    if scheme == "s3":
        return S3Store(name, client_options=_OPTIONS, retry_config=RETRIES, **_aws_options())
    # Google would otherwise unpack a gzip-encoded object, and send it without a length.
    options: ClientConfig = {**_OPTIONS, "default_headers": {"Accept-Encoding": "gzip"}}
    return GCSStore(name, client_options=options, retry_config=RETRIES)


def _aws_options() -> dict[str, Any]:
    """From botocore, because obstore alone knows nothing of profiles and single sign-on."""
    from botocore.session import Session

    session = Session()
    if (credentials := session.get_credentials()) is None:
        raise UnusableError("credentials")

    def current() -> S3Credential:
        frozen = credentials.get_frozen_credentials()
        return {
            "access_key_id": frozen.access_key,
            "secret_access_key": frozen.secret_key,
            "token": frozen.token,
            # botocore renews them while they have at least this long left.
            "expires_at": datetime.now(UTC) + timedelta(minutes=10),
        }

    endpoint = (
        os.environ.get("AWS_ENDPOINT_URL_S3")
        or os.environ.get("AWS_ENDPOINT_URL")
        or session.get_scoped_config().get("endpoint_url")
    )
    if endpoint and not _ENDPOINT.fullmatch(endpoint):
        raise UnusableError("endpoint")
    options = {
        "credential_provider": current,
        "region": os.environ.get("AWS_REGION") or session.get_config_variable("region"),
        "endpoint": endpoint,
        # Not every S3-compatible store has it.
        "disable_bulk_delete": True,
    }
    return {name: value for name, value in options.items() if value}

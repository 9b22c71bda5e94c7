"""Say what went wrong with a bucket in our own words: a server's answer can quote credentials."""

import re

from pipeline.errors import SlotyieldError
from pipeline.settings.location import Address
from pipeline.storage.bucket_clients import UnusableError

_CREDENTIALS = {
    "s3": "AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
    "gs": "GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`",
}
_CAUSES = {
    "extra": "buckets need the `cloud` extra: pip install '.[cloud]'.",
    "credentials": "no usable credentials were found. Set {credentials}.",
    "endpoint": "the endpoint is no web address. Write AWS_ENDPOINT_URL as https://host:port.",
    "malformed": "no request can be made. Look for stray characters in the credentials and region.",
    "region": "the bucket is in another region. Set AWS_REGION to the bucket's.",
    "archived": "the object is archived. Restore it, or move it out of the logs.",
    "refused": "access is refused. Check that the credentials are current and may {verb} there.",
    "bucket": "there is no such bucket. Check the address.",
    "object": "there is no such object. Check the address, unless it was just deleted.",
    "key": "a key there has `//`, a part `.` or `..`, or a control character. Rename it.",
    "throttled": "the store is throttling requests, also after several tries. Try again later.",
    "failing": "the store answers with status {status}, also after several tries. Try again later.",
    "rejected": "the store answers with status {status}. Check the address, endpoint and region.",
    "broken": "the transfer broke off, or the object was replaced during it. Try again later.",
    "unreachable": "the store gives no usable answer. Check the network and the endpoint.",
}
_SIGNS = {
    "key": r"(?i)invalid path|could not parse path|empty path segment|illegal character",
    "credentials": r"(?i)credential|service account|pem\b|\bsso\b",
    "broken": r"(?i)response body|body error|incomplete",
}


class BucketError(SlotyieldError):
    def __init__(self, address: str, kind: str, cause: str) -> None:
        super().__init__(address, kind, cause)
        self.address, self.kind, self.cause = address, kind, cause
        self.exit_status = 2 if kind in ("extra", "bucket", "object") else 1

    def __str__(self) -> str:
        return f"{self.address}: {self.cause}"

    @property
    def is_outage(self) -> bool:
        """Whether other objects would most likely fare no better."""
        return self.kind in ("throttled", "failing", "unreachable", "credentials")


def is_panic(error: BaseException) -> bool:
    """obstore panics on text that does not fit in a request, and a panic is no `Exception`."""
    return type(error).__name__ == "PanicException"


def explained(error: BaseException, address: Address, verb: str) -> BucketError:
    found = re.search(r"status code: (\d{3})", str(error))
    status = int(found[1]) if found else None
    kind = _kind(error, status, verb)
    cause = _CAUSES[kind].format(credentials=_CREDENTIALS[address[:2]], verb=verb, status=status)
    return BucketError(str(address), kind, cause)


def _kind(error: BaseException, status: int | None, verb: str) -> str:
    # Without the object's names, which may have any word in them.
    text = re.sub(r"https?://\S+", "", str(error).partition("\n\nDebug source")[0])
    if isinstance(error, ImportError):
        return "extra"
    if isinstance(error, UnusableError):
        return str(error)
    if is_panic(error):
        return "malformed"
    if "botocore" in type(error).__module__ or "token request" in text:
        return "credentials"
    if re.search("redirect without LOCATION|PermanentRedirect|AuthorizationHeaderMalformed", text):
        return "region"
    if status is None:
        return next((kind for kind, sign in _SIGNS.items() if re.search(sign, text)), "unreachable")
    if status in (401, 403) or re.search("ExpiredToken|InvalidToken", text):
        return "archived" if "InvalidObjectState" in text else "refused"
    if status == 404:
        return "bucket" if verb in ("list", "write") or "NoSuchBucket" in text else "object"
    return "throttled" if status in (429, 503) else "failing" if status >= 500 else "rejected"

"""Where files are kept: in a folder, or under an address in a bucket."""

import re
from pathlib import Path

from pipeline.errors import UsageError

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9]+://")
_ADDRESS = re.compile(r"(s3|gs)://[A-Za-z0-9][\w.-]*(/.*)?", re.ASCII | re.DOTALL)
_CREDENTIALS = re.compile(r"[^/]*@|[^/]*:.*@|.*[?&][\w-]*(signature|token|secret|key)\w*=", re.I)


class Address(str):
    """`s3://bucket/key` or `gs://bucket/key`. The key is plain text, with no escapes."""

    @property
    def bucket(self) -> Address:
        return Address("/".join(self.split("/")[:3]))

    @property
    def key(self) -> str:
        return self.removeprefix(self.bucket).strip("/")

    def __truediv__(self, name: str) -> Address:
        return Address(f"{self.rstrip('/')}/{name}")


Location = Path | Address


def location(text: str) -> Location:
    """What a user has typed. The messages leave it out, as it may hold a secret."""
    if not (scheme := _SCHEME.match(text)):
        return Path(text)
    if _CREDENTIALS.match(text, scheme.end()):
        raise UsageError(
            f"An address that starts with {scheme[0]} holds credentials. Write only the bucket and "
            "the folder, and give credentials as you would to the cloud's own tools."
        )
    if not _ADDRESS.fullmatch(text):
        raise UsageError(
            f"An address that starts with {scheme[0]} cannot be used as it is. Write "
            "s3://bucket/folder or gs://bucket/folder, and any other server in AWS_ENDPOINT_URL."
        )
    return Address(text)


def stored_location(text: str) -> Location:
    """What the warehouse has noted, which needs no checking."""
    return Address(text) if _ADDRESS.fullmatch(text) else Path(text)

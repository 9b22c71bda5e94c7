"""List, fetch, put and delete objects in S3 and Google Cloud Storage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.settings.location import Address
from pipeline.storage.bucket_clients import client
from pipeline.storage.bucket_errors import BucketError, explained, is_panic

if TYPE_CHECKING:
    from obstore import ObjectMeta
    from obstore.store import GCSStore, S3Store


_BLOCK = 1 << 20


@dataclass(frozen=True)
class BucketObject:
    address: Address
    size: int
    stamp: str
    """As listed. It changes when the object does."""

    @property
    def name(self) -> str:
        return self.address.rpartition("/")[2]

    def __str__(self) -> str:
        return str(self.address)


def objects_under(address: Address) -> list[BucketObject]:
    found = _ask(address, "list", lambda store: store.list(address.key or None).collect())
    return [_described(address.bucket / meta["path"], meta) for meta in found]


def object_at(address: Address) -> BucketObject | None:
    if not address.key or address.endswith("/"):
        return None
    try:
        return _described(address, _ask(address, "read", lambda store: store.head(address.key)))
    except BucketError as error:
        if error.kind != "object":
            raise
    return None


def download(address: Address, target: Path, most_bytes: float = math.inf) -> None:
    """It gives one version of the object, or fails: never a mix of two."""

    def fetch(store: S3Store | GCSStore) -> None:
        with target.open("wb") as file:
            for block in store.get(address.key).stream(min_chunk_size=_BLOCK):
                file.write(block)
                if file.tell() >= most_bytes:
                    break

    _ask(address, "read", fetch)


def upload(address: Address, content: bytes, headers: dict[str, str]) -> None:
    """In one request, which the store applies wholly or not at all."""
    _ask(
        address,
        "write",
        lambda store: store.put(address.key, content, attributes=headers, use_multipart=False),
    )


def delete(address: Address) -> None:
    try:
        _ask(address, "delete", lambda store: store.delete(address.key))
    except BucketError as error:
        if error.kind != "object":
            raise


def _described(address: Address, meta: ObjectMeta) -> BucketObject:
    # In whole seconds, as only a listing has finer times.
    seconds, tag = int(meta["last_modified"].timestamp()), (meta["e_tag"] or "").strip('"')
    return BucketObject(address, meta["size"], f"{meta['size']} {seconds} {tag}")


def _ask[Result](
    address: Address, verb: str, request: Callable[[S3Store | GCSStore], Result]
) -> Result:
    try:
        return request(client(address.bucket))
    except BaseException as error:
        if not (isinstance(error, Exception) or is_panic(error)):
            raise
        if isinstance(error, OSError) and error.errno:  # Our own disk, such as a full one.
            raise
        failure = explained(error, address, verb)
    if failure.kind in ("refused", "credentials", "malformed"):
        client.cache_clear()  # A daemon then finds credentials that were renewed.
    # Outside the handler, so that no traceback has the library's error as its context.
    raise failure

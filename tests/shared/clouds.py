"""moto and gcp-storage-emulator on loopback, each behind a relay that records and breaks requests.

The faults are the relay's, and so stand-ins. The emulator lacks part of Google's XML API, so the
relay also stands in for that: listings and their pages, HEAD, DELETE, and the version headers.
"""

import base64
import http.client
import json
import logging
import os
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from email.utils import format_datetime
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer, ThreadingHTTPServer
from unittest import mock
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit
from uuid import uuid4
from xml.sax.saxutils import escape

from pipeline.settings.location import Address
from pipeline.storage.bucket_clients import client

SECRETS = KEY_ID, SECRET_KEY, TOKEN = "DUMMYKEYID", "dummy-secret-key", "dummy-token"
_PAGE = 1000


@dataclass
class Request:
    method: str
    bucket: str
    key: str
    query: dict
    headers: dict
    body: bytes = b""

    @property
    def kind(self):
        return "LIST" if self.method == "GET" and not self.key else self.method


@dataclass
class Answer:
    status: int
    headers: dict = field(default_factory=dict)
    body: bytes = b""
    cut_at: int | None = None
    """Where the connection is dropped."""


def refusal(status, code):
    """As S3's do, it quotes credentials."""
    return Answer(status, body=f"<Error><Code>{code}</Code>{' '.join(SECRETS)}</Error>".encode())


class Cloud:
    def __init__(self, scheme, port):
        self.scheme, self._port = scheme, port
        self.requests, self.fault, self.bucket = [], None, None

    def start_afresh(self):
        """`fault` is given each request, and may answer in the emulator's place."""
        self.requests, self.fault, self.bucket = [], None, f"bucket-{uuid4().hex[:8]}"
        self._make_bucket()

    def address(self, key):
        return Address(f"{self.scheme}://{self.bucket}/{key}")

    def keys_of(self, kind):
        return [request.key for request in self.requests if request.kind == kind]

    def put(self, key, content):
        body = content.encode() if isinstance(content, str) else content
        assert self._call("PUT", f"/{self.bucket}/{quote(key)}", body).status == 200

    def get(self, key):
        answer = self.answer(Request("GET", self.bucket, key, {}, {}))
        return answer if answer.status == 200 else None

    def remove(self, key):
        assert self.answer(Request("DELETE", self.bucket, key, {}, {})).status < 300

    def answer(self, request):
        path = f"/{request.bucket}/{quote(request.key)}?{urlencode(request.query)}"
        return self._call(request.method, path.rstrip("?"), request.body, request.headers)

    def _call(self, method, path, body=b"", headers=None):
        # moto refuses requests that name no account, and checks no signature.
        signed = {"authorization": f"AWS4-HMAC-SHA256 Credential={KEY_ID}/0/us-east-1/s3/x"}
        with closing(http.client.HTTPConnection("127.0.0.1", self._port)) as connection:
            connection.request(method, path, body, signed | (headers or {}))
            got = connection.getresponse()
            return Answer(got.status, {k.lower(): v for k, v in got.getheaders()}, got.read())

    def _make_bucket(self):
        assert self._call("PUT", f"/{self.bucket}").status == 200


class _Google(Cloud):
    def answer(self, request):
        objects = f"/storage/v1/b/{request.bucket}/o"
        if request.kind == "LIST":
            prefix = urlencode({"prefix": request.query.get("prefix", "")})
            found = self._call("GET", f"{objects}?{prefix}")
            return _page(found, request) if found.status == 200 else refusal(404, "NoSuchBucket")
        own = f"{objects}/{quote(request.key, safe='')}"
        if request.method == "DELETE":
            return self._call("DELETE", own)
        method = "GET" if request.method == "HEAD" else request.method
        # The emulator would parse an upload that it is told is JSON.
        headers = request.headers | {"content-type": "application/octet-stream"}
        answer = super().answer(replace(request, method=method, headers=headers))
        if method == "PUT" and answer.status < 300:
            kind = json.dumps({"contentType": request.headers["content-type"]})
            self._call("PATCH", own, kind, {"content-type": "application/json"})
        if answer.status < 300:
            item = json.loads(self._call("GET", own).body)
            changed = format_datetime(datetime.fromisoformat(item["updated"]), usegmt=True)
            answer.headers |= {"etag": _tag(item), "last-modified": changed}
        return answer

    def _make_bucket(self):
        body, kind = json.dumps({"name": self.bucket}), {"content-type": "application/json"}
        assert self._call("POST", "/storage/v1/b", body, kind).status == 200


def _tag(item):
    return f'"{base64.b64decode(item["md5Hash"]).hex()}"'


def _page(found, request):
    items = sorted(json.loads(found.body)["items"], key=lambda item: item["name"])
    start = int(request.query.get("continuation-token", 0))
    entries = "".join(
        f"<Contents><Key>{escape(item['name'])}</Key><Size>{item['size']}</Size>"
        f"<LastModified>{item['updated']}</LastModified><ETag>{_tag(item)}</ETag></Contents>"
        for item in items[start : start + _PAGE]
    )
    if start + _PAGE < len(items):
        entries += f"<NextContinuationToken>{start + _PAGE}</NextContinuationToken>"
    return Answer(200, body=f"<ListBucketResult>{entries}</ListBucketResult>".encode())


class _Relay(BaseHTTPRequestHandler):
    def _relay(self):
        cloud, url = self.server.cloud, urlsplit(self.path)
        bucket, _, key = unquote(url.path)[1:].partition("/")
        headers = {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        request = Request(self.command, bucket, key, dict(parse_qsl(url.query)), headers, body)
        cloud.requests.append(request)
        answer = (cloud.fault and cloud.fault(request)) or cloud.answer(request)
        self.send_response_only(answer.status)
        for name, value in ({"content-length": len(answer.body)} | answer.headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(answer.body[: answer.cut_at])

    do_GET = do_HEAD = do_PUT = do_DELETE = _relay


def _environment(s3, gs, home):
    """Dummy credentials, and loopback for every address that a client could turn to."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(("AWS_", "GOOGLE_", "GCE_", "BOTO_"))
        and not name.upper().endswith("_PROXY")
    }
    account = {"gcs_base_url": f"http://{gs}", "disable_oauth": True}
    account |= {"client_email": "", "private_key": SECRET_KEY, "private_key_id": KEY_ID}
    return kept | {
        "HOME": str(home),
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_SESSION_TOKEN": TOKEN,
        "AWS_ENDPOINT_URL": f"http://{s3}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_METADATA_ENDPOINT": f"http://{s3}",
        "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(account),
        "GOOGLE_BASE_URL": f"http://{gs}",
        **dict.fromkeys(("GCE_METADATA_HOST", "GCE_METADATA_IP", "GCE_METADATA_ROOT"), gs),
    }


@contextmanager
def running_clouds(home):
    """Both clouds by scheme. This process and its children reach only them meanwhile."""
    with ExitStack() as stack:

        def start(server):
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            stack.callback(server.server_close)
            stack.callback(server.shutdown)
            return server.server_port

        relays = [ThreadingHTTPServer(("127.0.0.1", 0), _Relay) for _ in range(2)]
        hosts = [f"127.0.0.1:{start(relay)}" for relay in relays]
        stack.enter_context(mock.patch.dict(os.environ, _environment(*hosts, home), clear=True))
        stack.callback(client.cache_clear)

        from gcp_storage_emulator.server import RequestHandler
        from gcp_storage_emulator.storage import Storage
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        moto = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
        # It would save its whole index, for a restart, after every upload.
        stack.enter_context(mock.patch.object(Storage, "_write_config_to_file", lambda _: None))
        google = HTTPServer(("127.0.0.1", 0), partial(RequestHandler, Storage(use_memory_fs=True)))
        relays[0].cloud, relays[1].cloud = Cloud("s3", start(moto)), _Google("gs", start(google))
        yield {relay.cloud.scheme: relay.cloud for relay in relays}

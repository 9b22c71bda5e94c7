"""The page script: the modules of `page_script` as one file, with its settings written in."""

import json
import re
from pathlib import Path

from pipeline.publish.exports.ladder import rungs
from pipeline.settings import Settings

_SOURCE = Path(__file__).with_name("page_script")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";$', re.MULTILINE)


def render(settings: Settings) -> str:
    server = settings.server
    chosen = {
        "server": server.address and server.address.rstrip("/") + "/",
        "zone": settings.timezone,
        "currency": settings.currency,
        "delay": server.auction_delay_ms,
        "rate": server.sample_rate,
        "attributes": settings.logs.attributes,
        "asksCountry": bool(server.country_header) and "country" in settings.reserves.audiences,
        "ladder": [float(price) for price in rungs(settings)],
    }
    body = "".join(_modules("main.js", {}).values())
    return f"(() => {{\n{body}}})();\n".replace(
        "SETTINGS", json.dumps(chosen, separators=(",", ":"))
    )


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """The code of a module, after that of all it imports. They share one scope, so no two may
    declare the same name, and an import cannot rename."""
    if name not in found:
        source = (_SOURCE / name).read_text(encoding="utf-8")
        for imported in _IMPORT.findall(source):
            _modules(imported, found)
        lines = (line.strip() for line in _IMPORT.sub("", source).splitlines())
        code = (line for line in lines if line and not line.startswith(("//", "/*")))
        found[name] = "".join(f"{line.removeprefix('export ')}\n" for line in code)
    return found

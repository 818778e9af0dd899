"""The page's scripts and styles. plotly.js comes from the installed plotly package."""

import base64
import gzip
import hashlib
from collections.abc import Generator
from functools import cache
from importlib.metadata import version
from importlib.resources import files

PLOTLY_PATH = "static/plotly.min.js"
_CHUNK_BYTES = 256 * 1024


@cache
def page_style() -> str:
    return _own("page.css")


@cache
def page_script() -> str:
    return "\n".join(map(_own, ("figures.js", "plots.js", "page.js")))


@cache
def plotly_url() -> str:
    """Relative, so that the page works under a proxy's prefix."""
    return f"{PLOTLY_PATH}?v={version('plotly')}"


def plotly_chunks(*, gzipped: bool) -> Generator[bytes]:
    script = _plotly_gzipped() if gzipped else _plotly()
    for start in range(0, len(script), _CHUNK_BYTES):
        yield script[start : start + _CHUNK_BYTES]


def plotly_inline() -> str:
    """plotly.js as a browser will see it inside a script element, so that its hash matches."""
    script = _plotly().decode().replace("\r\n", "\n")
    return script.replace("</script", r"<\/script").replace("<!--", r"\x3C!--")


def script_hash(script: str) -> str:
    """The source by which a content security policy allows this inline script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


@cache
def _plotly() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


@cache
def _plotly_gzipped() -> bytes:
    return gzip.compress(_plotly(), compresslevel=4)


def _own(name: str) -> str:
    return (files("prevalenced._web") / "static" / name).read_text(encoding="utf-8")

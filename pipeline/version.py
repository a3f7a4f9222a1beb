"""eegdx's version. A release that changes any result gets a new number."""

import json
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

__version__ = "0.3.0"

_CHECKOUT = Path(__file__).resolve().parents[1]


@cache
def commit() -> str:
    """Return the commit of a checkout, or of an installation from a git URL; else nothing.

    It ends in ``-dirty`` if the checkout has been edited.
    """
    from importlib import metadata

    with suppress(OSError, LookupError, ValueError, ImportError, subprocess.SubprocessError):
        if (_CHECKOUT / ".git").exists():
            describe = ["git", "describe", "--always", "--dirty", "--exclude=*"]
            return subprocess.check_output(
                describe, cwd=_CHECKOUT, text=True, stderr=subprocess.DEVNULL, timeout=10
            ).strip()
        origin = metadata.distribution("eegdx").read_text("direct_url.json") or ""
        return json.loads(origin)["vcs_info"]["commit_id"][:7]
    return ""


def version_text() -> str:
    """Return the version with the commit, where that is known: ``0.3.0 (commit 1a2b3c4)``."""
    return f"{__version__} (commit {commit()})" if commit() else __version__

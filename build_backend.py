"""setuptools, with an editable install that editors and type checkers can follow.

The source folders do not lie in one named ``eegdx``, so setuptools would find them through an
import hook, which only Python itself runs. Here the install points at a folder of links instead.
"""

import base64
import hashlib
import shutil
import sys
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

CHECKOUT = Path(__file__).resolve().parent
LINKS = CHECKOUT / ".editable"
FOLDERS = ("features", "dicenet", "classifiers", "reports", "pipeline")


def build_editable(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    """Build setuptools' plainest editable wheel, and point its path file at the links."""
    settings = {**(config_settings or {}), "editable_mode": "compat"}
    name = build_meta.build_editable(wheel_directory, settings, metadata_directory)
    make_links()
    wheel = Path(wheel_directory, name)
    with zipfile.ZipFile(wheel) as archive:
        files = {member: archive.read(member) for member in archive.namelist()}
    (path_file,) = (member for member in files if member.endswith(".pth"))
    (record,) = (member for member in files if member.endswith(".dist-info/RECORD"))
    files[path_file] = bytes(LINKS) + b"\n"
    del files[record]
    lines = [f"{member},sha256={checksum(data)},{len(data)}" for member, data in files.items()]
    files[record] = "\n".join([*lines, f"{record},,\n"]).encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for member, data in files.items():
            archive.writestr(member, data)
    return name


def make_links() -> None:
    """Make ``.editable/eegdx``, which is laid out as the installed package is."""
    (LINKS / "eegdx").mkdir(parents=True, exist_ok=True)
    files = (path for path in (CHECKOUT / "package").iterdir() if path.is_file())
    for target in (*files, *(CHECKOUT / name for name in FOLDERS)):
        link = LINKS / "eegdx" / target.name
        link.unlink(missing_ok=True)
        if sys.platform != "win32":
            link.symlink_to(target)
        elif target.is_file():  # on Windows, a symbolic link needs special rights
            shutil.copy(target, link)
        else:
            import _winapi

            _winapi.CreateJunction(str(target), str(link))


def checksum(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()

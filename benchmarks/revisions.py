"""An earlier revision and this checkout as two packages, for commands that are compared."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("features", "dicenet", "classifiers", "reports", "pipeline")
CHECKOUT = "this checkout"


def install_both(revision: str, scratch: Path) -> dict[str, Path]:
    """Return the folders from which `revision` and `CHECKOUT` can be imported as ``eegdx``."""
    earlier, checkout = scratch / "earlier", scratch / "checkout"
    archive = scratch / "earlier.tar"
    command = ["git", "archive", "--prefix=eegdx/", "-o", archive, revision, *FOLDERS]
    subprocess.run(command, cwd=ROOT, check=True)
    with tarfile.open(archive) as source:
        source.extractall(earlier, filter="data")
    for name in FOLDERS:  # with uncommitted changes, and safe from later ones
        shutil.copytree(ROOT / name, checkout / "eegdx" / name)
    for folder in (earlier, checkout):
        # Without it, an installed eegdx would be imported instead.
        (folder / "eegdx" / "__init__.py").touch()
        # Installing compiles the source, so no timed run should.
        subprocess.run([sys.executable, "-m", "compileall", "-q", "-f", folder], check=True)
    return {revision: earlier, CHECKOUT: checkout}


def activate(folder: Path) -> None:
    """Make child processes import ``eegdx`` from ``folder``, whatever is installed."""
    os.environ["PYTHONPATH"] = str(folder)
    code = "import eegdx.pipeline as p; print(p.__file__)"
    found = subprocess.check_output([sys.executable, "-c", code], text=True).strip()
    if not Path(found).is_relative_to(folder):
        sys.exit(f"eegdx is imported from {found}, not from {folder}")

"""Install eegdx into .venv, then run the demo or the tests. Needs only Python 3.11 or later.

python3 bootstrap.py demo [eegdx demo's options]
python3 bootstrap.py test [pytest's options]
python3 bootstrap.py install
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent
ENVIRONMENT = CHECKOUT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# The release that the tests run against. A torch that is already in .venv is left alone.
TESTED_TORCH = "torch==2.13.0"
COMMANDS = {
    "demo": ["-m", "eegdx.pipeline", "demo"],
    "test": ["-m", "pytest", "-n", "auto", "--maxprocesses", "4"],
    "install": ["-m", "eegdx.pipeline", "--version"],
}


def install() -> None:
    """Make the environment, unless it was made from this very pyproject.toml."""
    stamp = ENVIRONMENT / "eegdx-installed"
    wanted = hashlib.sha256(
        (CHECKOUT / "pyproject.toml").read_bytes() + bytes(CHECKOUT)
    ).hexdigest()
    if stamp.exists() and stamp.read_text(encoding="ascii") == wanted:
        return
    print(f"Installing eegdx and its libraries into {ENVIRONMENT}", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    torch = [] if any(ENVIRONMENT.glob("**/site-packages/torch")) else [TESTED_TORCH]
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", *torch, "--editable", ".[dev]"]
    if subprocess.call(command, cwd=CHECKOUT):
        sys.exit("The installation failed, for the reason that pip gives above.")
    stamp.write_text(wanted, encoding="ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run before pip can check
        sys.exit(f"eegdx needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    if not arguments or arguments[0] not in COMMANDS:
        sys.exit(__doc__)
    install()
    folder = CHECKOUT if arguments[0] == "test" else None
    return subprocess.call([str(PYTHON), *COMMANDS[arguments[0]], *arguments[1:]], cwd=folder)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

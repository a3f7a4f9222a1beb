"""Signal this process in the middle of a write. As a script: SIGNAL PLACE eegdx-arguments."""

import contextlib
import signal
import sys
from pathlib import Path


@contextlib.contextmanager
def failing_at(place, fail):
    """Call ``fail`` just before a finished piece of work would be moved to ``place``.

    Where a stage stores many pieces, the first two get through.
    """
    originals = {name: getattr(Path, name) for name in ("rename", "replace")}
    allowed = [2 if place in ("cleaned", "features", "folds") else 0]

    def guarded(original):
        def move(self, target):
            if place in (Path(target).parent.name, Path(target).name):
                allowed[0] -= 1
                if allowed[0] == -1:
                    fail()
            return original(self, target)

        return move

    for name, original in originals.items():
        setattr(Path, name, guarded(original))
    try:
        yield
    finally:
        for name, original in originals.items():
            setattr(Path, name, original)


if __name__ == "__main__":
    from eegdx.pipeline.cli import main

    with failing_at(sys.argv[2], lambda: signal.raise_signal(int(sys.argv[1]))):
        main(sys.argv[3:])

"""``python -m eegdx`` is the ``eegdx`` command."""

from eegdx.pipeline.cli import main

if __name__ == "__main__":
    main()

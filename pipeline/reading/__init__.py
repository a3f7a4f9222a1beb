"""One recording in any supported format to an MNE Raw with canonical 10-20 channels."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Arrays to arrays: spectra, coherence and other markers of resting EEG.

Every extractor takes an array of shape (..., channels, samples) with its rate in Hz, an MNE
``Epochs`` or ``Raw``, or the result of ``frame_signal``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

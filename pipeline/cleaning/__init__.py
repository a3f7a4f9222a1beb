"""Cleaning of one recording: filters, channel repair, ASR, ICA and the reference."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

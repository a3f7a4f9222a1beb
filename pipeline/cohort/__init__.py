"""Who is who: the recordings of a data set, their subjects and diagnoses, and their problems."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

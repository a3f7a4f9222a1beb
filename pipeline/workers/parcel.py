"""The former name."""

from eegdx.pipeline.workers.payload import Payload as Parcel

__all__ = ["Parcel"]

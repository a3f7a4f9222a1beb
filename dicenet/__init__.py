"""DICE-net (Miltiadous et al., 2023), its ablations and its fast CPU path."""

from eegdx.dicenet.network import ABLATIONS, DiceNet

__all__ = ["ABLATIONS", "DiceNet"]

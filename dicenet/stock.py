"""The same network from torch's own layers: the reference for tests and benchmarks."""

import copy

from torch import nn

from eegdx.dicenet.convolution import Convolution
from eegdx.dicenet.encoder import EncoderLayer
from eegdx.dicenet.network import DiceNet


def with_stock_layers(network: DiceNet) -> DiceNet:
    """A copy, weights included, that runs ``nn.Conv2d`` and ``nn.TransformerEncoderLayer``.

    The stock layer needs a width that the heads divide.
    """
    stock = copy.deepcopy(network)
    for module in list(stock.modules()):
        if isinstance(module, Convolution):
            module.fast = False
        for name, child in list(module.named_children()):
            if isinstance(child, EncoderLayer):
                setattr(module, name, _stock_encoder(child))
    return stock.train(network.training)


def _stock_encoder(layer: EncoderLayer) -> nn.TransformerEncoderLayer:
    hidden, width = layer.linear1.weight.shape
    stock = nn.TransformerEncoderLayer(width, layer.heads, hidden, layer.dropout, batch_first=True)
    weights = {
        name.replace("in_proj.", "self_attn.in_proj_").replace("out_", "self_attn.out_"): weight
        for name, weight in layer.state_dict().items()
    }
    stock.load_state_dict(weights, assign=True)
    return stock

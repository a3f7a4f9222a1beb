"""The settings of Kim et al. (2023), Table B.1, for each task and backbone."""

from typing import Any

_INPUT = ("window_s", "age", "ekg", "photic", "multiplicative_noise", "additive_noise", "age_noise")
_NETWORK = ("dropout", "head_layers", "activation")
_TRAINING = ("mixup", "weight_decay", "batch_size", "samples", "learning_rate", "schedule")

_TABLE: dict[str, dict[str, tuple[tuple[Any, ...], ...]]] = {
    "dementia": {
        "1d-vgg19": (
            (10, "channel", True, False, 0.011, 0.00812, 0.00152),
            (0.293, 3, "relu"),
            (0.1, 0.0706, 256, 100_000_000, 4.69e-4, "cosine"),
        ),
        "1d-resnet18": (
            (10, "channel", True, True, 0, 0, 0),
            (0.3, 3, "gelu"),
            (0.2, 0.0439, 512, 100_000_000, 4.69e-4, "cosine"),
        ),
        "1d-resnet50": (
            (5, "feature", False, True, 0.0043, 0.0125, 0.0122),
            (0.2689, 3, "gelu"),
            (0.2, 4.04e-05, 192, 32_000_000, 1.42e-3, "two-decays"),
        ),
        "1d-resnext50": (
            (20, "feature", True, False, 0.0402, 0.0375, 0.115),
            (0.2722, 3, "gelu"),
            (0.1, 0.0482, 256, 50_000_000, 1.9e-3, "cosine"),
        ),
        "2d-vgg19": (
            (20, "channel", True, False, 0.00368, 0.0479, 0.0311),
            (0.2015, 2, "gelu"),
            (0.3, 0.0125, 128, 100_000_000, 8.48e-5, "one-decay"),
        ),
        "2d-resnet18": (
            (10, "feature", True, False, 0.0323, 0.0746, 0.0278),
            (0.497, 3, "relu"),
            (0.2, 0.00134, 192, 32_000_000, 1.07e-3, "cosine-1.5"),
        ),
        "2d-resnet50": (
            (10, "channel", True, False, 0.011, 0.00812, 0.00152),
            (0.293, 3, "relu"),
            (0.1, 0.0706, 256, 100_000_000, 4.69e-4, "cosine"),
        ),
        "2d-resnext50": (
            (20, "feature", False, True, 0.0563, 0.104, 0.018),
            (0.042, 5, "mish"),
            (0, 0.0159, 192, 32_000_000, 2.53e-3, "two-decays"),
        ),
        "vit": (
            (60, "channel", True, False, 0.0839, 0.0296, 0.134),
            (0.4234, 2, "gelu"),
            (0.3, 0.0276, 48, 100_000_000, 3.18e-5, "two-decays"),
        ),
    },
    "abnormal": {
        "1d-vgg19": (
            (10, "channel", False, False, 0.0153, 0.113, 0.13),
            (0.1393, 4, "gelu"),
            (0, 0.0339, 512, 40_000_000, 6.75e-4, "one-decay"),
        ),
        "1d-resnet18": (
            (15, "feature", True, True, 0.0132, 0.0995, 0.171),
            (0.4512, 3, "relu"),
            (0.1, 0.000144, 256, 40_000_000, 2.53e-3, "transformer"),
        ),
        "1d-resnet50": (
            (20, "feature", True, True, 0.0292, 0.116, 0.0964),
            (0.1559, 4, "gelu"),
            (0.3, 0.0471, 320, 40_000_000, 1.33e-4, "one-decay"),
        ),
        "1d-resnext50": (
            (15, "channel", False, True, 0.0795, 0.0805, 0.269),
            (0.0041, 3, "gelu"),
            (0.1, 0.0286, 256, 40_000_000, 1.9e-3, "one-decay"),
        ),
        "2d-vgg19": (
            (10, "channel", True, False, 0.0117, 0.0569, 0.178),
            (0.0049, 3, "relu"),
            (0.2, 0.0117, 256, 100_000_000, 1.7e-4, "linear"),
        ),
        "2d-resnet18": (
            (15, "channel", False, True, 0.000285, 0.0988, 0.184),
            (0.3305, 5, "gelu"),
            (0.2, 0.00932, 192, 40_000_000, 3.37e-3, "transformer"),
        ),
        "2d-resnet50": (
            (20, "feature", True, False, 0.0859, 0.0175, 0.135),
            (0.1144, 2, "gelu"),
            (0.3, 0.0377, 128, 100_000_000, 3.29e-4, "transformer"),
        ),
        "2d-resnext50": (
            (5, "channel", False, True, 0.0842, 0.0196, 0.218),
            (0.1451, 5, "gelu"),
            (0.3, 2.98e-05, 64, 40_000_000, 2e-4, "two-decays"),
        ),
        "vit": (
            (20, "channel", True, True, 0.0509, 0.114, 0.0966),
            (0.3886, 2, "relu"),
            (0.2, 0.0347, 48, 100_000_000, 8.8e-5, "transformer"),
        ),
    },
}

# What all of the paper's models share: the length is set in samples, and nothing is reweighted.
PROTOCOL = {"epochs": None, "balance": False, "lead_in_s": 10}


def published_settings(task: str, backbone: str) -> dict[str, Any]:
    """Return one model's options; none for a task or backbone that the paper does not have."""
    if backbone not in _TABLE.get(task, {}):
        return {}
    values = [value for part in _TABLE[task][backbone] for value in part]
    settings = dict(zip((*_INPUT, *_NETWORK, *_TRAINING), values, strict=True))
    return {**PROTOCOL, "test_crops": 8, **settings}

import pytest
import torch
from torch.nn import functional

from eegdx.classifiers.training.batches import Batch, mix_up
from eegdx.classifiers.training.losses import mean_loss, output_count, probabilities

ORACLES = {
    ("cross-entropy", 3): lambda z, y: functional.cross_entropy(z, y, reduction="none"),
    ("logistic", 3): lambda z, y: functional.cross_entropy(z, y, reduction="none"),
    ("logistic", 2): lambda z, y: functional.binary_cross_entropy_with_logits(
        z[:, 0], y.float(), reduction="none"
    ),
    ("one-vs-rest", 3): lambda z, y: functional.binary_cross_entropy_with_logits(
        z, functional.one_hot(y).float(), reduction="none"
    ).mean(1),
    ("hinge", 3): lambda z, y: functional.multi_margin_loss(z, y, reduction="none"),
}


@pytest.mark.parametrize(("loss", "n_classes"), ORACLES)
def test_weighted_and_mixed_losses_match_torch(loss, n_classes):
    generator = torch.Generator().manual_seed(0)
    scores = 3 * torch.randn(12, output_count(loss, n_classes), generator=generator)
    labels, weights = torch.arange(12) % n_classes, torch.rand(12, generator=generator)
    targets = functional.one_hot(labels) * weights[:, None]
    oracle = ORACLES[loss, n_classes]
    own = (oracle(scores, labels) * weights).mean()
    torch.testing.assert_close(mean_loss(loss, scores, targets), own)

    mixed = mix_up(Batch((weights,), targets), 0.3)
    partners = (oracle(scores, labels.roll(1)) * weights.roll(1)).mean()
    torch.testing.assert_close(mean_loss(loss, scores, mixed.targets), 0.3 * own + 0.7 * partners)
    torch.testing.assert_close(mixed.inputs[0], 0.3 * weights + 0.7 * weights.roll(1))


@pytest.mark.parametrize(
    ("loss", "odds", "expected"),
    [
        ("logistic", [3.0], [0.25, 0.75]),
        ("cross-entropy", [1.0, 3.0], [0.25, 0.75]),
        ("one-vs-rest", [1.0, 3.0], [0.4, 0.6]),
    ],
)
def test_probabilities(loss, odds, expected):
    assert probabilities(loss, torch.tensor([odds]).log())[0].tolist() == pytest.approx(expected)

"""Explaining any model, by the method that suits its class."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from eegdx.classifiers.explanations.result import OTHER_BAND, Attribution
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.windows import Windows

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

__all__ = ["OCCLUSION", "OTHER_BAND", "attribute", "method_name"]

#: The method for a model that has no way to give SHAP values.
OCCLUSION = "occlusion"

# By base class. Both sides are names, so that explaining a booster loads no torch.
_METHODS = {
    "eegdx.classifiers.tabular.boosters.Booster": ("TreeSHAP", "trees:tree_shap"),
    "eegdx.classifiers.tabular.blend.LogisticBlend": ("linear SHAP", "linear:linear_shap"),
    "eegdx.classifiers.tabular.theta_alpha.ThetaAlpha": ("linear SHAP", "linear:theta_alpha_shap"),
    "eegdx.classifiers.custom.network.ModuleClassifier": (OCCLUSION, ""),
    "eegdx.classifiers.training.estimator.NetworkClassifier": (
        "expected gradients",
        "gradients:expected_gradients",
    ),
}


def method_name(estimator: type) -> str:
    """Name the way in which this class of model is explained."""
    return _method(estimator)[0]


def attribute(
    model: "Classifier", x: Windows, background: Windows, spec: InputSpec | None = None
) -> Attribution:
    """Return the SHAP values of the rows ``x``, or failing those the effects of occlusion.

    ``background`` holds training rows, which stand for an input being unknown. Trees need none:
    they use the training rows' paths through them. Where the model's ``spec`` is a user's
    function, both hold the windows of signal that it is applied to.
    """
    name, function = _method(type(model))
    if name == OCCLUSION:
        from eegdx.classifiers.explanations.occlusion import occlusion_effects

        return occlusion_effects(model, x, background, spec or x.spec)
    return resolve_name(f"{__package__}.{function}")(model, x, background)


def _method(estimator: type) -> tuple[str, str]:
    bases = (f"{base.__module__}.{base.__name__}" for base in estimator.__mro__)
    return next((_METHODS[base] for base in bases if base in _METHODS), (OCCLUSION, ""))

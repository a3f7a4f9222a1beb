"""CEEDNet's nine backbones, their ensemble, and the linear SVM that they were compared with."""

from typing import Any

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.networks.ceednet.options import (
    CeedNetOptions,
    EnsembleOptions,
    LinearSvmOptions,
    crop_input,
    ensemble_input,
)

_CITATION = (
    "Kim, Youn and Paik (2023). Deep learning-based EEG analysis to classify normal, mild "
    "cognitive impairment, and dementia: algorithms and dataset. NeuroImage 272, 120054"
)
_PACKAGE = "eegdx.classifiers.networks.ceednet"
_BACKBONES = {
    "1d-vgg19": ("VGG-19 on 10 s crops", 20_203_970),
    "1d-resnet18": ("ResNet-18 on 10 s crops", 11_386_050),
    "1d-resnet50": ("ResNet-50 on 10 s crops", 26_174_018),
    "1d-resnext50": ("ResNeXt-50 on 10 s crops", 25_645_890),
    "2d-vgg19": ("VGG-19 on the STFT of 10 s crops", 20_214_914),
    "2d-resnet18": ("ResNet-18 on the STFT of 10 s crops", 11_451_138),
    "2d-resnet50": ("ResNet-50 on the STFT of 10 s crops", 26_243_330),
    "2d-resnext50": ("ResNeXt-50 on the STFT of 10 s crops", 25_715_202),
    "vit": ("ViT-B-16 on the STFT of 10 s crops", 86_195_906),
}
_SMALL: dict[str, Any] = {
    "window_s": 1,
    "sfreq": 40,
    "width": 4,
    "max_blocks": 1,
    "head_layers": 1,
    "dropout": 0,
    "samples": 400,
    "batch_size": 16,
    "learning_rate": 0.01,
}
# 96 samples are about the fewest whose spectrogram has the ViT's 14 patches a side.
_SMALL_VIT = _SMALL | {"window_s": 2, "sfreq": 48, "width": 16, "samples": 640}

ENTRIES = [
    *(
        ModelEntry(
            name=f"ceednet-{backbone}",
            summary=summary,
            citation=_CITATION,
            estimator=f"{_PACKAGE}.estimators:CeedNetClassifier",
            options=CeedNetOptions,
            input=crop_input,
            preset={"backbone": backbone},
            small=_SMALL_VIT if backbone == "vit" else _SMALL,
            parameters=parameters,
            uses_torch=True,
        )
        for backbone, (summary, parameters) in _BACKBONES.items()
    ),
    ModelEntry(
        name="ceednet-ensemble",
        summary="Mean probability of the nine CEEDNets",
        citation=_CITATION,
        estimator=f"{_PACKAGE}.ensemble:CeedNetEnsemble",
        options=EnsembleOptions,
        input=ensemble_input,
        small={"members": ("1d-vgg19", "1d-resnet18"), "shared": _SMALL},
        uses_torch=True,
    ),
    ModelEntry(
        name="raw-svm",
        summary="Linear SVM on the samples of 10 s crops",
        citation=_CITATION,
        estimator=f"{_PACKAGE}.estimators:LinearSvmClassifier",
        options=LinearSvmOptions,
        input=crop_input,
        small={"window_s": 2, "sfreq": 50, "samples": 3200, "learning_rate": 0.001},
        parameters=76_002,
        uses_torch=True,
    ),
]

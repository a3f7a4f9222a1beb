"""The works that the Methods may cite."""

import re

#: A work is listed where the text cites it by its key.
REFERENCES = {
    "Ablin et al. 2018": "Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent component "
    "analysis by preconditioning with Hessian approximations. IEEE Transactions on Signal "
    "Processing 66:4040–4049.",
    "Gramfort et al. 2013": "Gramfort A et al. (2013). MEG and EEG data analysis with MNE-Python. "
    "Frontiers in Neuroscience 7:267.",
    "Guo et al. 2017": "Guo C, Pleiss G, Sun Y, Weinberger KQ (2017). On calibration of modern "
    "neural networks. International Conference on Machine Learning, 1321–1330.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6:65–70.",
    "Mishra et al. 2025": "Mishra A, Joffe D, Telidevara SS, Oakley DS, Liu A (2025). On the "
    "challenges of detecting MCI using EEG in the wild. arXiv:2501.17871.",
    "Mullen et al. 2015": "Mullen TR et al. (2015). Real-time neuroimaging and cognitive "
    "monitoring using wearable dry EEG. IEEE Transactions on Biomedical Engineering "
    "62:2553–2567.",
    "Pion-Tonachini et al. 2019": "Pion-Tonachini L, Kreutz-Delgado K, Makeig S (2019). ICLabel: "
    "an automated electroencephalographic independent component classifier, dataset, and "
    "website. NeuroImage 198:181–197.",
    "Rubin 1981": "Rubin DB (1981). The Bayesian bootstrap. The Annals of Statistics 9:130–134.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57:289–300.",
    "Bonett and Wright 2000": "Bonett DG, Wright TA (2000). Sample size requirements for "
    "estimating Pearson, Kendall and Spearman correlations. Psychometrika 65:23–28.",
    "Freedman and Lane 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1:292–298.",
    "Hedges 1981": "Hedges LV (1981). Distribution theory for Glass's estimator of effect size and "
    "related estimators. Journal of Educational Statistics 6:107–128.",
    "Nichols and Holmes 2002": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for "
    "functional neuroimaging: a primer with examples. Human Brain Mapping 15:1–25.",
    "Ieracitano et al. 2019": "Ieracitano C, Mammone N, Bramanti A, Hussain A, Morabito FC (2019). "
    "A convolutional neural network approach for classification of dementia stages based on "
    "2D-spectral representation of EEG recordings. Neurocomputing 323:96–107.",
    "Kim et al. 2023": "Kim M-J, Youn YC, Paik J (2023). Deep learning-based EEG analysis to "
    "classify normal, mild cognitive impairment, and dementia: algorithms and dataset. NeuroImage "
    "272:120054.",
    "Lawhern et al. 2018": "Lawhern VJ et al. (2018). EEGNet: a compact convolutional neural "
    "network for EEG-based brain–computer interfaces. Journal of Neural Engineering 15:056013.",
    "Miltiadous et al. 2023": "Miltiadous A et al. (2023). DICE-Net: a novel convolution-"
    "transformer architecture for Alzheimer detection in EEG signals. IEEE Access 11. "
    "doi:10.1109/ACCESS.2023.3294618.",
    "Schirrmeister et al. 2017": "Schirrmeister RT et al. (2017). Deep learning with convolutional "
    "neural networks for EEG decoding and visualization. Human Brain Mapping 38:5391–5420.",
    "Şeker and Özerdem 2024": "Şeker M, Özerdem MS (2024). Deep insights into MCI diagnosis: a "
    "comparative deep learning analysis of EEG time series. Journal of Neuroscience Methods "
    "403:110057.",
    "Ieracitano, Mammone, Hussain and Morabito": "Ieracitano C, Mammone N, Hussain A, Morabito FC. "
    "A convolutional neural network based self-learning approach for classifying neurodegenerative "
    "states from EEG signals in dementia.",
    "ARL EEGModels": "Lawhern VJ et al. ARL EEGModels [software]. "
    "github.com/vlawhern/arl-eegmodels.",
}
# Models and recipes store a citation as free text, in several forms and with remarks. These parts
# of it tell which work is meant.
_IDENTIFIERS = {
    "10.1016/j.neucom.2018.09.071": "Ieracitano et al. 2019",
    "120054": "Kim et al. 2023",
    "10.1088/1741-2552/aace8c": "Lawhern et al. 2018",
    "10.1109/ACCESS.2023.3294618": "Miltiadous et al. 2023",
    "2501.17871": "Mishra et al. 2025",
    "10.1002/hbm.23730": "Schirrmeister et al. 2017",
    "110057": "Şeker and Özerdem 2024",
    "based self-learning approach": "Ieracitano, Mammone, Hussain and Morabito",
    "vlawhern/arl-eegmodels": "ARL EEGModels",
}
_YEAR_OR_ADDRESS = re.compile(r"\b(19|20)\d\d[a-z]?\b|\b10\.\d{4,}/|https?://")


def cited_as(citation: str) -> str:
    """Return how the text cites a model's or a recipe's source; empty if that names no work."""
    for identifier, key in _IDENTIFIERS.items():
        if identifier in citation:
            return key
    return citation if _YEAR_OR_ADDRESS.search(citation) else ""

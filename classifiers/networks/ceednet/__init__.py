"""CEEDNet (Kim et al. 2023): nine backbones, their ensemble and the linear SVM beside them."""

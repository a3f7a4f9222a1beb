"""Every model as a scikit-learn estimator, and the catalogue that names them."""

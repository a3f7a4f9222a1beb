"""Models that train without torch: boosters, kernels, neighbours and linear models."""

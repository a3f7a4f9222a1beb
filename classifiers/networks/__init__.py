"""The networks of the catalogue, each a ``NetworkClassifier`` on the one training loop."""

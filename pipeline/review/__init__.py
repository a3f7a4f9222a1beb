"""The local web page on which a person looks at the recordings and corrects their cleaning."""

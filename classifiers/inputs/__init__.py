"""What models eat: specs, representations of a cleaned signal, and lazy windows."""

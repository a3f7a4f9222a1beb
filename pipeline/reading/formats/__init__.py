"""One reader per file format, each `(path, Request) -> Stored`."""

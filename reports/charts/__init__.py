"""The figures of the sections on results and on quality control."""

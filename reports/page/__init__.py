"""The parts of any eegdx page: its shell and style, tables and figures."""

"""Formats that open with their counts, to which the rest of the file is held."""

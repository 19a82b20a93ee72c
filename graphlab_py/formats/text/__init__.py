"""From bytes to cells: files, compression, encodings, lines and numbers."""

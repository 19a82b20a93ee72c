"""Which vertices are central, and how far apart they all are."""

"""Which two columns of a table are the ends of its edges: what names say, what values say, and the choice."""

"""From cells and columns to edges, one format a file; `reading` is the way in."""

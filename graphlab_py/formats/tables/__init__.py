"""From cells to named columns: delimiters, headers and Parquet."""

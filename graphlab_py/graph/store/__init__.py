"""One rank's part of a graph in memory; `shard` holds the rest together."""

"""From each rank's rows of edges to its shard of a graph; `ingress` is the way in."""

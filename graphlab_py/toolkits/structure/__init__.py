"""Methods that filter or contract the graph as they go."""

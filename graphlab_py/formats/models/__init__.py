"""The inputs of toolkits: ratings, examples, documents, graphical models and PSL."""

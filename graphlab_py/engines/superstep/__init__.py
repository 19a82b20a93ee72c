"""The sync and chromatic engines, in which all ranks pass through the same steps together."""

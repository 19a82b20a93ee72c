"""The tables and checks that several methods share."""

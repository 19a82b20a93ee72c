"""Formats whose rows stand alone, so that a rank can start at any of them."""

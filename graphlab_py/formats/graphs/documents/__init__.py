"""Formats that describe vertices and edges as records with attributes: XML, GML, Pajek and JSON."""

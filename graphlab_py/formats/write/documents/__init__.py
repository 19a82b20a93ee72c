"""How GraphML, GEXF, GML, Pajek and JSON spell a graph."""

"""Small documents with the corners of their formats, and what each holds."""

from tests.support.reading import Loaded

DOCUMENTS = {
    "a.graphml": (
        """<?xml version="1.0"?>
<!-- by hand -->
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="y">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>
<key id="ok" for="node" attr.name="ok" attr.type="boolean"/>
<key id="art" for="node" yfiles.type="nodegraphics"/>
<graph edgedefault="undirected">
<edge source="1" target="2" directed="true"><data key="w">0.5</data></edge>
<node id="1"><data key="ok">true</data><data key="art"><y:Shape><y:NodeLabel>Zoë</y:NodeLabel></y:Shape></data>
<graph edgedefault="undirected"><node id="2"><data key="ok">0</data></node></graph></node>
<edge source="2" target="1"/>
</graph></graphml>
""",
        Loaded(
            [(1, 2, 0.5), (2, 1, 2), (1, 2, 2)],
            [(1, True, "Zoë"), (2, False, None)],
            True,
            "graphml",
            ["weight"],
            ["ok", "label"],
        ),
    ),
    "a.gexf": (
        """<gexf xmlns:viz="v"><graph defaultedgetype="directed">
<attributes class="node"><attribute id="0" title="age" type="integer"><default>9</default></attribute></attributes>
<nodes><node id="a" label="Zoë"><attvalues><attvalue for="0" value="3"/></attvalues><viz:size value="2"/></node>
<node id="b" label="b"><viz:size value="1.5"/></node></nodes>
<edges><edge id="0" source="a" target="b" weight="4" type="mutual"/><edge source="b" target="b"/></edges>
</graph></gexf>
""",
        Loaded(
            [("a", "b", 4), ("b", "a", 4), ("b", "b", 1)],
            [("a", 3, "Zoë", 2), ("b", 9, "b", 1.5)],
            True,
            "gexf",
            ["weight"],
            ["age", "label", "size"],
        ),
    ),
    "a.gml": (
        """# by hand
Creator "me [too]"
graph [
  node [ id 7 label "Zoë &amp; &#66;o" tag 1 tag 2 graphics [ x -1.5E2 ] ]
  edge [ source 7 target 8 weight 3 ]
  node [ id 8 label "b" tag 3 tag 4 ]
  directed 1
]
""",
        Loaded(
            [("Zoë & Bo", "b", 3)],
            [("Zoë & Bo", [1, 2], {"x": -150}), ("b", [3, 4], None)],
            True,
            "gml",
            ["weight"],
            ["tag", "graphics"],
        ),
    ),
    "a.net": (
        """% by hand
*Network x
*Vertices 3
2 "Zoë K"
*Arcs
1 2 2.5
*Edgeslist
2 3 2
*Matrix
0 0 0
0 0 0
7 0 0
""",
        Loaded(
            [(1, 2, 2.5), (2, 3, 1), (3, 2, 1), (2, 2, 1), (3, 1, 7)],
            [(1, None), (2, "Zoë K"), (3, None)],
            True,
            "pajek",
            ["weight"],
            ["label"],
        ),
    ),
    "d3.json": (
        """{"links": [{"source": 1, "target": 0, "weight": 1.25e1}],
 "meta": {"nodes": 2.5}, "version": 12345.678,
 "nodes": [{"name": "Zoë"}, {"name": "b"}, {"name": "c"}], "directed": false}
""",
        Loaded([(1, 0, 12.5)], [(0, "Zoë"), (1, "b"), (2, "c")], False, "json", ["weight"], ["name"]),
    ),
    "records.json": (
        '[\n {"to": "2", "from": "Zoë"},\n {"to": "1", "from": "2"}\n]\n',
        Loaded([("Zoë", "2"), ("2", "1")], [], True, "json"),
    ),
    "a.jsonl": (
        '{"id": 9, "name": "Zoë"}\n{"n": [1], "src": 1, "dst": 2}\n\n{"dst": 9, "src": 2, "n": null}\n',
        Loaded([(1, 2, [1]), (2, 9, None)], [(9, "Zoë")], True, "jsonl", ["n"], ["name"]),
    ),
}

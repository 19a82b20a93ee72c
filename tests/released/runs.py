"""The runs of which the first release left half-finished checkpoints. Their inputs and programs never change.

Each takes the options of `run`, and returns its result and its answer as an array. They use the first release's API
alone, and the legacy random generator, whose numbers NumPy keeps fixed.
"""

import itertools

import numpy as np

import graphlab_py as gl
from graphlab_py import toolkits

SOURCE = 7


def network(edges=420, directed=True):
    """A clump with loops and parallel edges, and a tail that takes many supersteps to cross."""
    random = np.random.RandomState(edges)
    sources = np.concatenate([(random.rand(edges) ** 2 * 24).astype(int), np.arange(23, 31)])
    targets = np.concatenate([random.randint(0, 24, edges), np.arange(24, 32)])
    weights = {"weight": random.randint(1, 20, len(sources)).astype(float)}
    return gl.Graph.from_edges(sources * 7, targets * 7, edge_fields=weights, directed=directed, ingress="random")


def on_network(name, field, *arguments, edges=420, **settings):
    def run(**options):
        graph = network(edges)
        return getattr(toolkits, name)(graph, *arguments, **settings, **options), graph.collect_vertices(field)[field]

    return run


def color(**settings):
    """The answer is the number of edges that are uncoloured or have one colour at both ends."""

    def run(**options):
        graph = network(90)
        result, edges = toolkits.color(graph, **settings, **options), graph.collect_edges()
        first, second = (graph.get_vertex_field("color", edges[end]) for end in ("source", "target"))
        return result, np.sum(((first == second) & (edges["source"] != edges["target"])) | (first < 0) | (second < 0))

    return run


def pairs(left, right, value):
    random = np.random.RandomState(0)
    cells = random.permutation(120)[:70]
    return {left: cells // 10, right: cells % 10, value: random.randint(1, 6, 70).astype(float)}


def in_order(table, key, column):
    keys, rows = (np.concatenate(gl.all_gather(table[name])) for name in (key, column))
    return rows[np.argsort(keys)]


def fit_ratings(**options):
    return toolkits.als(pairs("user", "item", "rating"), factors=2, regularization=2.0, **options)


def predictions(model):
    return model.predict(np.arange(10), np.arange(10))


def als(**settings):
    def run(**options):
        model = fit_ratings(iterations=12, **settings, **options)
        return model.result, predictions(model)

    return run


def coem(**options):
    labelling = toolkits.coem(pairs("phrase", "context", "count"), {0: "a", 1: "b"}, **options)
    return labelling.result, in_order(labelling.phrases(), "phrase", "belief")


def lda(**options):
    """Two themes with no word in common. The answer is each word's count in its own topic and in the other."""
    cells = np.array([(document, document % 2 * 4 + word) for document in range(8) for word in range(4)])
    bags = {"document": cells[:, 0], "word": cells[:, 1], "count": np.full(len(cells), 3)}
    model = toolkits.lda(bags, topics=2, iterations=30, **options)
    return model.result, np.sort(in_order(model.words(), "word", "counts"), axis=1)


def gabp(**options):
    system = toolkits.linear_system(np.eye(9) * 12 + np.random.RandomState(0).rand(9, 9), np.arange(9.0))
    return toolkits.gabp(system, **options), system.collect_vertices("x")["x"]


def on_factors(name, **settings):
    def run(**options):
        tables = np.random.RandomState(0).rand(6, 2, 2) ** 2 + 0.2
        ring = toolkits.FactorGraph.from_factors([2] * 6, [([at, (at + 1) % 6], tables[at]) for at in range(6)])
        marginals = getattr(toolkits, name)(ring, **settings, **options)
        return marginals.result, np.array(list(marginals.collect()))

    return run


def on_priors(name, **settings):
    def run(**options):
        ids, priors = np.arange(6), {"prior": np.random.RandomState(0).rand(6, 2) ** 2 + 0.05}
        ring = gl.Graph.from_edges(ids, (ids + 1) % 6, vertices=ids, vertex_fields=priors)
        result = getattr(toolkits, name)(ring, smoothing=0.5, **settings, **options)
        return result, ring.collect_vertices("belief")["belief"]

    return run


def admm(**options):
    random, problem = np.random.RandomState(0), toolkits.ConsensusProblem(6, lower=0, upper=1)
    problem.add_least_squares(random.normal(size=(9, 6)), random.normal(size=9))
    solution = toolkits.admm(problem, **options)
    return solution.result, solution.collect()


def psl(**options):
    rules = ["3: Friend(A, B) & Smokes(A) -> Smokes(B) ^2", "1: !Smokes(A) ^2", "2: Smokes(+A) >= 3 ^2"]
    people = [f"p{number}" for number in range(8)]
    friend = {"observations": [list(pair) for pair in itertools.permutations(people, 2)][::3]}
    smokes = {"observations": [people[:1]], "targets": [[person] for person in people[1:]]}
    inference = toolkits.psl(rules, {"predicates": {"Friend/2": friend, "Smokes/1": smokes}}, **options)
    return inference.solution.result, np.array([value for _, value in sorted(inference.collect("Smokes").items())])


def examples():
    random = np.random.RandomState(0)
    matrix = random.normal(size=(40, 5)) + random.normal(size=(40, 1))
    return matrix, matrix @ [1.0, -2.0, 0.0, 0.5, 0.0] + random.normal(size=40)


def lasso(iterations=10_000, **options):
    model = toolkits.lasso(examples(), alpha=0.1, iterations=iterations, **options)
    return model.result, np.array(model.result.aggregates["objective"])


def logistic(epochs=12, **options):
    matrix, values = examples()
    model = toolkits.logistic((matrix, values > 0), l2=0.05, epochs=epochs, **options)
    return model.result, np.array(model.result.aggregates["objective"])


FIELDS = {"vertex_fields": {"turns": 0, "drawn": 0, "received": 0}, "edge_fields": {"carried": 0}}


def take_turn(vertex, turns):
    vertex.received += vertex.message
    vertex.drawn = 0
    if vertex.turns < turns:
        vertex.turns += 1
        vertex.drawn = 1 + int(100 * vertex.random())
        vertex.signal(priority=-vertex.turns)


def carry(vertex, edge, other):
    if vertex.drawn:
        edge.carried += vertex.drawn * int(edge.weight)
        other.signal(vertex.drawn, priority=-vertex.turns)


class Mail(gl.VertexProgram):
    """Every vertex mails a set number of draws. The totals are the same in any order, unless one is lost or doubled."""

    vertex_fields, edge_fields = FIELDS.values()
    empty_message = 0
    turns: int = 0

    @gl.aggregator
    def taken(self, vertex):
        return vertex.turns

    def apply(self, vertex, total):
        take_turn(vertex, self.turns)

    def scatter(self, vertex, edge, other):
        carry(vertex, edge, other)


@gl.update_function(**FIELDS, empty_message=0)
def mail(vertex, turns=0):
    take_turn(vertex, turns)
    vertex.transform(carry, gl.OUT)


def own(program, engine):
    def run(seed=1, **options):
        graph = network(90)
        result = gl.run(graph, program(turns=8), engine, seed=seed, **options)
        carried = np.sort(graph.collect_edges()["carried"])
        return result, np.concatenate([graph.collect_vertices("received")["received"], carried])

    return run


ENGINES = ("sync", "async", "serializable", "chromatic")
SAMPLING = {"sweeps": 300, "burn_in": 10, "seed": 1}
RUNS = {
    **{f"program-{engine}": own(Mail, engine) for engine in ENGINES},
    **{f"function-{engine}": own(mail, engine) for engine in ENGINES},
    "pagerank": on_network("pagerank", "rank", edges=90),
    "pagerank-async": on_network("pagerank", "rank", edges=90, engine="async"),
    "pagerank-sweeps": on_network("pagerank", "rank", edges=90, iterations=6),
    "pagerank-personal": on_network("pagerank", "rank", edges=90, weighted=True, personalization={7: 1, 14: 3}),
    "bfs-dense": on_network("bfs", "distance", SOURCE),
    "bfs-sparse": on_network("bfs", "distance", SOURCE, edges=90),
    "bfs-async": on_network("bfs", "distance", SOURCE, engine="async"),
    "sssp-dense": on_network("sssp", "distance", SOURCE),
    "sssp-sparse": on_network("sssp", "distance", SOURCE, edges=90),
    "components": on_network("components", "component", edges=90, contract=False),
    "kcore-dense": on_network("kcore", "core"),
    "kcore-sparse": on_network("kcore", "core", edges=70),
    "triangles": on_network("triangles", "triangles", edges=90),
    "triangles-async": on_network("triangles", "triangles", edges=90, engine="async"),
    "clustering-async": on_network("clustering", "clustering", edges=90, engine="async"),
    "label_propagation": on_network("label_propagation", "label", edges=90, iterations=4),
    "color": color(),
    "color-async": color(engine="async"),
    "color-serializable": color(engine="serializable"),
    "belief_propagation": on_factors("belief_propagation"),
    "belief_propagation-residual": on_factors("belief_propagation", schedule="residual"),
    "pairwise_belief_propagation": on_priors("pairwise_belief_propagation"),
    "gibbs": on_factors("gibbs", **SAMPLING),
    "pairwise_gibbs": on_priors("pairwise_gibbs", **SAMPLING),
    "als": als(),
    "als-implicit": als(implicit=True),
    **{run.__name__: run for run in (coem, lda, gabp, admm, psl, lasso, logistic)},
}

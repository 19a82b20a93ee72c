from tests.support.cluster import LONG, ROOT, run_python


def test_damaged_files_end_in_a_graph_or_an_input_error():
    done = run_python(1, "-m", "tests.support.fuzz", 1000 if LONG else 25, cwd=ROOT)
    *others, counts = done.stdout.splitlines() or [""]
    assert (done.returncode, others) == (0, []), done.stderr
    assert min(map(int, counts.split())) > 50

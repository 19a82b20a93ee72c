import graphlab_py as gl


def on_threads(threads, *arguments, **options):
    """`gl.run`, compiled, on real threads even where the work is too little to be worth them."""
    from graphlab_py.engines.asynchronous import team
    from graphlab_py.engines.common import workers

    kept = team.WORTH_THREADS_SECONDS, workers.WORTH_THREADS_SECONDS
    if threads > 1:
        team.WORTH_THREADS_SECONDS = workers.WORTH_THREADS_SECONDS = 0.0
    try:
        return gl.run(*arguments, threads=threads, compile=True, **options)
    finally:
        team.WORTH_THREADS_SECONDS, workers.WORTH_THREADS_SECONDS = kept

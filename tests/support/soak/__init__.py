"""Seeded faults against real MPI jobs: `python -m tests.support.soak FAULTS [SEED]`."""

"""Consensus optimisation by ADMM: `problem` states one, `program` is the method, `solver` runs it, and
`evidence` checks what it finds.
"""

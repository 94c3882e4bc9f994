from hypothesis import strategies as st

from snes_aa._options.method import Step, Sum


def methods(windows, betas, max_leaves):
    def steps(inner=None):
        nested = {} if inner is None else {"inner": inner, "its": st.integers(1, 2)}
        damped = st.builds(Step, windows, st.just(False), st.just(1.0) | betas, **nested)
        return damped | st.builds(Step, windows, st.just(True), **nested)

    def weighted(pairs):
        terms, shares = zip(*pairs)
        return Sum(terms, tuple(share / sum(shares) for share in shares))

    def composites(children):
        pairs = st.lists(st.tuples(children, st.integers(1, 9)), min_size=2, max_size=3)
        means = st.lists(children, min_size=2, max_size=3).map(Sum.mean)
        return steps(children) | means | pairs.map(weighted)

    return st.recursive(steps(), composites, max_leaves=max_leaves)

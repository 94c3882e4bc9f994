"""The methods: the paper's formulas, `Auto`'s search and the method for maps.

They are generators that know no PETSc and never call F. `protocol.py` says what they yield.
"""

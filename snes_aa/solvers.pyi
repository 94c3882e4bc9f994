# Written by `make stub`, from the table of options.
from collections.abc import Sequence
from typing import Any

from ._snes.context import Solver

class AA(Solver):
    """AA(m): Anderson acceleration with a constant damping, at one evaluation per iteration.

    It has the iterates of PETSc's `anderson`. On a stiff problem a small window stalls it;
    prefer a composite or `Auto` there.

    >>> snes = PETSc.SNES().createPython(snes_aa.AA(m=10, beta=0.5))

    Each keyword is also an option, as in -snes_aa_m.

    m=20: Size of the (outer) window. It takes an integer, 0 or more.
    beta=1: Constant damping of an outer AA. It takes a finite number above 0.
    damping_safeguard='none': How to keep the optimized damping away from 0. It takes one of
        none, floor, reflect.
    eta=0.3: Threshold of the damping safeguard. It takes a number in (0, 0.5).
    method=None: The whole method, in the paper's notation. It takes a method such as
        AAoptD(20,AA(1)) or 0.7*AA(20)+0.3*AA(1).
    scale=1: The scale s in g(x) = x - s F(x); a number that you give is kept. It takes auto, or
        a finite number other than 0.
    pc='none': Precondition F with a matrix that is built from F, or with the SNES's own. It
        takes one of none, frozen, updated, auto.
    restart_type='none': When to empty the history. It takes one of none, periodic, difference.
    restart=30: Iterations before a periodic restart. It takes an integer, 0 or more.
    delay=0: Plain steps before acceleration starts. It takes an integer, 0 or more.
    reuse=False: Keep the history's differences for the next solve. It takes true or false.
    history_precision='double': Precision of the history's differences. It takes one of double,
        single.
    monitor=False: Print window, damping, gain, condition and evaluations. It takes true or
        false, or a file as in ascii:aa.log or ascii:aa.log::append.
    """

    def __init__(
        self,
        *,
        m: int = 20,
        beta: float = 1,
        damping_safeguard: str = "none",
        eta: float = 0.3,
        method: str | None = None,
        scale: float | str = 1,
        pc: str = "none",
        restart_type: str = "none",
        restart: int = 30,
        delay: int = 0,
        reuse: bool = False,
        history_precision: str = "double",
        monitor: bool | str = False,
    ) -> None: ...

class AAComposite(Solver):
    """AA(m,AA(n)): a short inner run after each outer step. Three evaluations per iteration.

    >>> snes = PETSc.SNES().createPython(snes_aa.AAComposite(m=10, inner_m=2))

    Each keyword is also an option, as in -snes_aa_m.

    m=20: Size of the (outer) window. It takes an integer, 0 or more.
    beta=1: Constant damping of an outer AA. It takes a finite number above 0.
    inner_m=1: Inner (or second) window. It takes an integer, 0 or more.
    inner_type='aa': Inner (or second) method. It takes one of aa, aaoptd.
    inner_its=1: Inner steps per outer step. It takes an integer, 1 or more.
    composite_type='multiplicative': How the two methods combine. It takes one of
        multiplicative, additive.
    weights=(0.5, 0.5): Weights of an additive composite. It takes two numbers, 0 or more, that
        sum to 1, such as 0.7,0.3.
    damping_safeguard='none': How to keep the optimized damping away from 0. It takes one of
        none, floor, reflect.
    eta=0.3: Threshold of the damping safeguard. It takes a number in (0, 0.5).
    method=None: The whole method, in the paper's notation. It takes a method such as
        AAoptD(20,AA(1)) or 0.7*AA(20)+0.3*AA(1).
    scale=1: The scale s in g(x) = x - s F(x); a number that you give is kept. It takes auto, or
        a finite number other than 0.
    pc='none': Precondition F with a matrix that is built from F, or with the SNES's own. It
        takes one of none, frozen, updated, auto.
    restart_type='none': When to empty the history. It takes one of none, periodic, difference.
    restart=30: Iterations before a periodic restart. It takes an integer, 0 or more.
    delay=0: Plain steps before acceleration starts. It takes an integer, 0 or more.
    reuse=False: Keep the history's differences for the next solve. It takes true or false.
    history_precision='double': Precision of the history's differences. It takes one of double,
        single.
    monitor=False: Print window, damping, gain, condition and evaluations. It takes true or
        false, or a file as in ascii:aa.log or ascii:aa.log::append.
    """

    def __init__(
        self,
        *,
        m: int = 20,
        beta: float = 1,
        inner_m: int = 1,
        inner_type: str = "aa",
        inner_its: int = 1,
        composite_type: str = "multiplicative",
        weights: Sequence[float] | str = (0.5, 0.5),
        damping_safeguard: str = "none",
        eta: float = 0.3,
        method: str | None = None,
        scale: float | str = 1,
        pc: str = "none",
        restart_type: str = "none",
        restart: int = 30,
        delay: int = 0,
        reuse: bool = False,
        history_precision: str = "double",
        monitor: bool | str = False,
    ) -> None: ...

class AANewton(Solver):
    """Newton's method with fewer set-ups of the preconditioner or, if lagged, fewer Jacobians.

    It replaces `newtonls`. It gains little where a set-up costs no more than a few applications.

    >>> snes = PETSc.SNES().createPython(snes_aa.AANewton(jacobian="lagged"))

    Each keyword is also an option, as in -snes_aa_m.

    m=10: Size of the (outer) window. It takes an integer, 0 or more.
    jacobian='current': Take Newton's own iterates, or also steps with an old Jacobian. It takes
        one of current, lagged.
    jacobian_cost='auto': What a new Jacobian and its PC cost, in iterations. It takes auto,
        measured, or a finite number, 0 or more.
    monitor=False: Print window, damping, gain, condition and evaluations. It takes true or
        false, or a file as in ascii:aa.log or ascii:aa.log::append.
    test='snes': Stop by the SNES's test, or by an adaptive TS's tolerances. It takes one of
        snes, ts.
    """

    def __init__(
        self,
        *,
        m: int = 10,
        jacobian: str = "current",
        jacobian_cost: float | str = "auto",
        monitor: bool | str = False,
        test: str = "snes",
    ) -> None: ...

class AAoptD(Solver):
    """AAoptD(m): the damping is chosen at each step, from two more evaluations.

    Those are wasted where the undamped map already converges fast.

    >>> snes = PETSc.SNES().createPython(snes_aa.AAoptD(m=10))

    Each keyword is also an option, as in -snes_aa_m.

    m=20: Size of the (outer) window. It takes an integer, 0 or more.
    damping_safeguard='none': How to keep the optimized damping away from 0. It takes one of
        none, floor, reflect.
    eta=0.3: Threshold of the damping safeguard. It takes a number in (0, 0.5).
    method=None: The whole method, in the paper's notation. It takes a method such as
        AAoptD(20,AA(1)) or 0.7*AA(20)+0.3*AA(1).
    scale=1: The scale s in g(x) = x - s F(x); a number that you give is kept. It takes auto, or
        a finite number other than 0.
    pc='none': Precondition F with a matrix that is built from F, or with the SNES's own. It
        takes one of none, frozen, updated, auto.
    restart_type='none': When to empty the history. It takes one of none, periodic, difference.
    restart=30: Iterations before a periodic restart. It takes an integer, 0 or more.
    delay=0: Plain steps before acceleration starts. It takes an integer, 0 or more.
    reuse=False: Keep the history's differences for the next solve. It takes true or false.
    history_precision='double': Precision of the history's differences. It takes one of double,
        single.
    monitor=False: Print window, damping, gain, condition and evaluations. It takes true or
        false, or a file as in ascii:aa.log or ascii:aa.log::append.
    """

    def __init__(
        self,
        *,
        m: int = 20,
        damping_safeguard: str = "none",
        eta: float = 0.3,
        method: str | None = None,
        scale: float | str = 1,
        pc: str = "none",
        restart_type: str = "none",
        restart: int = 30,
        delay: int = 0,
        reuse: bool = False,
        history_precision: str = "double",
        monitor: bool | str = False,
    ) -> None: ...

class AAoptDComposite(Solver):
    """AAoptD(m,AA(n)), the paper's recommendation. Five evaluations per iteration.

    It wants a cheap F that is scaled so that x − F(x) is a sensible step. Otherwise use `Auto`.

    >>> snes = PETSc.SNES().createPython(snes_aa.AAoptDComposite(m=10))

    Each keyword is also an option, as in -snes_aa_m.

    m=20: Size of the (outer) window. It takes an integer, 0 or more.
    inner_m=1: Inner (or second) window. It takes an integer, 0 or more.
    inner_type='aa': Inner (or second) method. It takes one of aa, aaoptd.
    inner_its=1: Inner steps per outer step. It takes an integer, 1 or more.
    composite_type='multiplicative': How the two methods combine. It takes one of
        multiplicative, additive.
    weights=(0.5, 0.5): Weights of an additive composite. It takes two numbers, 0 or more, that
        sum to 1, such as 0.7,0.3.
    damping_safeguard='none': How to keep the optimized damping away from 0. It takes one of
        none, floor, reflect.
    eta=0.3: Threshold of the damping safeguard. It takes a number in (0, 0.5).
    method=None: The whole method, in the paper's notation. It takes a method such as
        AAoptD(20,AA(1)) or 0.7*AA(20)+0.3*AA(1).
    scale=1: The scale s in g(x) = x - s F(x); a number that you give is kept. It takes auto, or
        a finite number other than 0.
    pc='none': Precondition F with a matrix that is built from F, or with the SNES's own. It
        takes one of none, frozen, updated, auto.
    restart_type='none': When to empty the history. It takes one of none, periodic, difference.
    restart=30: Iterations before a periodic restart. It takes an integer, 0 or more.
    delay=0: Plain steps before acceleration starts. It takes an integer, 0 or more.
    reuse=False: Keep the history's differences for the next solve. It takes true or false.
    history_precision='double': Precision of the history's differences. It takes one of double,
        single.
    monitor=False: Print window, damping, gain, condition and evaluations. It takes true or
        false, or a file as in ascii:aa.log or ascii:aa.log::append.
    """

    def __init__(
        self,
        *,
        m: int = 20,
        inner_m: int = 1,
        inner_type: str = "aa",
        inner_its: int = 1,
        composite_type: str = "multiplicative",
        weights: Sequence[float] | str = (0.5, 0.5),
        damping_safeguard: str = "none",
        eta: float = 0.3,
        method: str | None = None,
        scale: float | str = 1,
        pc: str = "none",
        restart_type: str = "none",
        restart: int = 30,
        delay: int = 0,
        reuse: bool = False,
        history_precision: str = "double",
        monitor: bool | str = False,
    ) -> None: ...

class Auto(Solver):
    """Anderson acceleration that finds its own scale, thins its window and shortens bad steps.

    It needs no option. It is no substitute for Newton's method with a good preconditioner.

    >>> snes = PETSc.SNES().createPython(snes_aa.Auto())

    Each keyword is also an option, as in -snes_aa_m.

    m=20: Size of the (outer) window. It takes an integer, 0 or more.
    scale='auto': The scale s in g(x) = x - s F(x); a number that you give is kept. It takes
        auto, or a finite number other than 0.
    pc='auto': Precondition F with a matrix that is built from F, or with the SNES's own. It
        takes one of none, frozen, updated, auto.
    reuse=False: Keep the history's differences for the next solve. It takes true or false.
    history_precision='double': Precision of the history's differences. It takes one of double,
        single.
    fields='auto': Whether to take the fields from the DM, a VecNest or the block size. It takes
        auto or none; as a keyword, also a list of IS.
    root='any': Accept any root, or only one that attracts x <- g(x). It takes one of any,
        stable.
    monitor=False: Print window, damping, gain, condition and evaluations. It takes true or
        false, or a file as in ascii:aa.log or ascii:aa.log::append.
    """

    def __init__(
        self,
        *,
        m: int = 20,
        scale: float | str = "auto",
        pc: str = "auto",
        reuse: bool = False,
        history_precision: str = "double",
        fields: str | Sequence[Any] = "auto",
        root: str = "any",
        monitor: bool | str = False,
    ) -> None: ...

"""`Auto`: guarded steps, and before each the first of its fallbacks that is due."""

from __future__ import annotations

from typing import Callable, Optional

from .._space.ranks import Failure
from .as_map import MapRun
from .experience import Experience
from .fallbacks import (
    Afresh,
    AsMap,
    Choice,
    Fallback,
    Jacobian,
    Newton,
    NewUnits,
    NoiseTest,
    ReuseAsMap,
)
from .guard import Track
from .iterates import Iterates
from .protocol import HIDDEN, Asking
from .search import DEAD_ENDS, Search

VECTORS = 3  # the first x, and the best x with its F; a solve in trouble takes a few more
Answer = Optional[Callable[[Search, Track], Choice]]


def any_root(iterates: Iterates, experience: Experience) -> Asking[None]:
    yield from experience.watch_fields(iterates)
    with Search(iterates, experience) as search:
        yield from follow(search, (yield from search.first_track()))


def stable_root(iterates: Iterates, experience: Experience) -> Asking[None]:
    yield from experience.watch_fields(iterates)
    method = experience.method_for_maps(iterates)
    if not experience.settings.reuse:
        method.forget()
    run = MapRun(iterates, method, experience.settings.scale or 1.0)
    yield (yield from run.first_step(has_begun=False))
    while True:
        yield (yield from run.step())


def follow(search: Search, track: Track) -> Asking[None]:
    """Go on along that track, and along those that the fallbacks choose."""
    jacobian = Jacobian(search)
    newton, afresh = Newton(search, jacobian), Afresh()
    fallbacks: tuple[Fallback, ...] = (
        ReuseAsMap(),
        NoiseTest(),
        newton,
        jacobian,
        NewUnits(),
        AsMap(),
    )
    while True:
        search.course, answers = track, _answers(search, track, newton, jacobian, afresh)
        try:
            move = yield from track.step(answers)
        except Failure as failure:
            if not (failure.reason in DEAD_ENDS and newton.steps_left):
                raise
            track.iterates.restore()
            answer: Answer = newton.finish
        else:
            answer = answers.get((yield move))
        chosen = (yield from answer(search, track)) if answer else None
        for fallback in fallbacks:
            if not chosen and fallback.is_due(search, track):
                chosen = yield from fallback.run(search, track)
        track = chosen or track


def _answers(
    search: Search, track: Track, newton: Newton, jacobian: Jacobian, afresh: Afresh
) -> dict[int, Answer]:
    """What answers each alarm that the SNES's test may raise. Any other ends the solve."""
    answers: dict[int, Answer] = {}
    if afresh.has_gained(search):
        answers[Failure.LOCAL_MIN] = afresh.run
    if newton.steps_left:
        answers[Failure.DTOL] = answers[Failure.LOCAL_MIN] = newton.finish
    if search.may_go_dense and not jacobian.tries and track.iterates.store is search.plain.store:
        answers[Failure.LOCAL_MIN] = jacobian.run
    if track.iterates.units or (search.rescales and track.iterates.is_lazy):
        answers[Failure.DTOL] = None  # the guard bounds the residual in the norm that counts
    if search.rescales and track.iterates is search.plain:
        answers[HIDDEN] = _in_field_units if search.experience.fields else jacobian.run
    return answers


def _in_field_units(search: Search, track: Track) -> Choice:
    return search.new_track(insist_on_units=True)

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from snes_aa._options.method import Step, Sum
from snes_aa._options.notation import MAX_DEPTH, MAX_LENGTH, NotationError, parse, unparse
from strategies import methods

ANY_METHOD = methods(st.integers(0, 10**6), st.floats(1e-300, 1e300), max_leaves=6)


@given(ANY_METHOD)
def test_printing_then_parsing_gives_the_method_back(method):
    text = unparse(method)
    assume(len(text) < MAX_LENGTH // 2)
    assert parse(text) == method
    assert parse(text.upper().replace(",", " , ").replace("(", " (")) == method


@given(st.text("AaoptDs()+*,=.e-0125 ", max_size=25) | st.text(max_size=10))
def test_any_text_is_parsed_or_refused_with_a_position(text):
    try:
        method = parse(text)
    except NotationError as error:
        assert "at character" in str(error)
    else:
        assert parse(unparse(method)) == method


@pytest.mark.parametrize(
    "text, method",
    [
        ("sAA(20)", Step(20)),
        ("picard", Step(0)),
        ("AA(5,beta=0.5)", Step(5, beta=0.5)),
        ("AAoptD(20,AA(1))", Step(20, True, inner=Step(1))),
        ("AA(20,Picard,its=3)", Step(20, inner=Step(0), its=3)),
        ("AAoptD(20+1)", Sum((Step(20, True), Step(1, True)), (0.5, 0.5))),
        ("0.7*AA(20)+3e-1*AAoptD(1)", Sum((Step(20), Step(1, True)), (0.7, 0.3))),
        ("AA(20,AA(5,AAoptD(1)))", Step(20, inner=Step(5, inner=Step(1, True)))),
    ],
)
def test_meaning(text, method):
    assert parse(text) == method


@pytest.mark.parametrize(
    "text, position, words",
    [
        ("", 1, "expected AA"),
        ("AB(3)", 1, "expected AA"),
        ("AA(20", 6, "')'"),
        ("AA(-1)", 4, "a window"),
        ("AA(2.5)", 4, "a window"),
        ("AA(2 0)", 6, "')'"),
        ("AA(3))", 6, "the end"),
        ("AA(3,beta=0)", 11, "above 0"),
        ("AA(3,beta=1e999)", 11, "finite"),
        ("AAoptD(3,beta=0.5)", 10, "only AA"),
        ("AA(3,its=2)", 11, "inner method"),
        ("AA(3,AA(1),its=0)", 16, "1 or more"),
        ("AA(3,AA(1),AA(2))", 12, "at most one"),
        ("0.5*AA(3)+AA(1)", 1, "every term"),
        ("0.5*AA(3)+0.6*AA(1)", 1, "summing to 1"),
    ],
)
def test_errors_say_where(text, position, words):
    with pytest.raises(NotationError, match=f"at character {position},") as caught:
        parse(text)
    assert words in str(caught.value)


def test_limits():
    def nested(depth):
        return "AA(1," * (depth - 1) + "AA(1" + ")" * depth

    assert unparse(parse(nested(MAX_DEPTH))) == nested(MAX_DEPTH)
    for text in (nested(MAX_DEPTH + 1), "(" * 900):
        with pytest.raises(NotationError, match=f"limit of {MAX_DEPTH} levels"):
            parse(text)
    with pytest.raises(NotationError, match=f"limit of {MAX_LENGTH} characters"):
        parse("+".join(["AA(1)"] * 10**5))

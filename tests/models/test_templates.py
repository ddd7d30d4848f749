import contextlib

import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.base.text import read_number
from alrflow.models.templates import Template

FLOATS = st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300)


def render(text, **point):
    return Template("deck.j2", text).render(point)


@settings(max_examples=300)
@given(FLOATS)
def test_a_plain_value_fits_twenty_characters(x):
    text = render("{{ x }}", x=x)
    assert len(text) <= 20
    assert "." in text
    assert float(text) == pytest.approx(x, rel=1e-12, abs=1e-320)


@given(FLOATS, st.sampled_from([8, 10, 16]))
def test_a_field_is_exact_in_width_or_refused(x, width):
    try:
        text = render("{{ x | field(w) }}", x=x, w=width)
    except alr.InputError as error:
        assert width == 8 and "wider field" in str(error)
    else:
        assert len(text) == width
        assert read_number(text) == pytest.approx(x, rel=5e-3, abs=1e-320)


@pytest.mark.parametrize(
    ("x", "texts"),
    [
        (-0.09466145283577683, ["-.094661", "-.09466145", "-.09466145283578"]),
        (2.1e11, ["  2.1e11", "    2.1e11", "          2.1e11"]),
        (-1.2345678e-100, [None, "-1.23e-100", " -1.2345678e-100"]),
    ],
)
def test_fields(x, texts):
    for width, text in zip((8, 10, 16), texts, strict=True):
        if text:
            assert render("{{ x | field(w) }}", x=x, w=width) == text
        else:
            with pytest.raises(alr.InputError, match=r"deck\.j2, line 2: .* 8 characters"):
                render("\n{{ x | field(8) }}", x=x)


def test_compact_exponents_and_whole_numbers():
    assert (
        render("{{ x | field(8, compact=true) }}|{{ n | int | field(4) }}", x=1.23456e-7, n=3.0)
        == "1.2346-7|   3"
    )


def test_an_unknown_name_is_refused_with_its_line():
    with pytest.raises(alr.InputError, match=r"line 2: 'Area' is no input\. Did you mean 'area'"):
        Template("deck.j2", "{{ sqrt(E) }}\n{% if false %}{{ Area }}{% endif %}").inputs_used(
            ["E", "area"]
        )


@pytest.mark.parametrize(
    "text",
    [
        "{{ 9**9**9**9 }}",
        "{{ 'a' * 10**12 }}",
        "{{ x.__class__.__mro__ }}",
        "{{ sqrt(-x) * 1 }}",
        "{% include 'a' %}",
    ],
)
def test_a_template_cannot_hang_escape_or_write_nan(text):
    with pytest.raises(alr.InputError, match=r"deck\.j2"):
        render(text, x=1.0)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from(
            [
                "{{",
                "}}",
                "{%",
                "%}",
                "{#",
                "x",
                "y",
                "|",
                "field(",
                "8",
                ")",
                " if ",
                "\n",
                "/0",
                "*",
            ]
        ),
        max_size=8,
    )
)
def test_any_template_renders_or_is_a_clear_error(parts):
    template = Template("deck.j2", "".join(parts))
    with contextlib.suppress(alr.InputError):
        assert template.inputs_used(["x"]) <= {"x"}
        assert isinstance(template.render({"x": 1.5}), str)

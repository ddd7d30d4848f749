import contextlib
import math

import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.base.text import read_number
from alrflow.models.solver.decks.templates import Template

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


A, B = 5.123456789012345e-05, -1.2345678901234567e-05


@pytest.mark.parametrize(
    "text",
    [
        "{{ where(A > 0, A, 0) }},{{ where(A > 0, B, 0) }}",
        "{{ [A, B] | join(',') }}",
        "{{ A ~ ',' ~ B }}",
        "{{ [A, B] }}",
        "{{ '%s,%s' % (A, B) }}",
        "{{ '{:+},{:>4}'.format(A, B) }}",
        "{{ '%s,%s' | format(A, B) }}",
        "{{ [A, B] | map('float') | map('string') | join(',') }}",
        "{{ {'a': A, 'b': B}.values() | join(',') }}",
        "{{ [{'v': A}, {'v': B}] | join(',', attribute='v') }}",
        "{{ A | string + ',' + (B * 1) | trim }}",
        "{% set both %}{{ max(A, B) }},{{ min(A, B) }}{% endset %}{{ both }}",
        "{% macro card(a, b) %}{{ a ~ ',' ~ b }}{% endmacro %}{{ card(A, b=B) }}",
    ],
)
def test_a_number_fits_however_it_becomes_text(text):
    fields = [each.strip() for each in render(text, A=A, B=B).strip("[]").split(",")]
    assert [float(each) for each in fields] == pytest.approx([A, B], rel=1e-13)
    assert max(map(len, fields)) <= 20


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{ (x if x > 0 else 0) | field(8) }}", "      0."),
        ("{{ x if x > 0 else 0 }}", "0.0"),
        ("{{ [x, 0] | max }} {{ (x + 1.5) or 2 }}", "0.0 2.0"),
        ("{% for v in [x] %}{{ 2 * v if v > 0 else 0 }}{% endfor %}", "0.0"),
        ("{% set y = 0 %}{% if x > 0 %}{% set y = x %}{% endif %}{{ y }}", "0.0"),
        ("{{ 1 if x > 0 else 2 }} {{ x | int if x > 0 else 0 }} {{ 7 | field(2) }}", "2 0  7"),
        ("{{ (0, x)[x > 0] }} {{ [7, x] | first if x < 0 else 0 }}", "0.0 7"),
        ("{% set k = 1 %}{% if x %}{% set k = 2 %}{% endif %}{{ k }}{% set k = 0.5 %}", "2"),
        ("{% macro m(d) %}\n{{ d * d }}\n{% endmacro %}{{ m(x) | float * 2 }}", "4.5"),
        ("{% macro m(p) %}{{ p.a if p is defined else 0 }}{% endmacro %}{{ m() }}", "0"),
        ("{% set v = [x] %}{{ v[0] if x > 0 else 0 }}", "0.0"),
        ("{{ [1, 2, x] | join(' ') }}", "1 2 -1.5"),
        ("{% for i in range(n) %}{{ i if i else 9 }}{% endfor %} {{ n }}", "912 3.0"),
        (
            "{{ [4, 5, 6, 7][n] }} {{ 'abcd'[:n - 1] }} {{ '-' * n }} {{ 1 | field(n) }}",
            "7 ab ---   1",
        ),
        (
            "{% set all = [] %}{% macro add(to) %}{{ to.append(x) or '' }}{% endmacro %}"
            "{{ add(all) }}{{ all }}",
            "[-1.5]",
        ),
    ],
)
def test_reals_stay_real_and_counts_whole(text, expected):
    assert render(text, x=-1.5, n=3.0) == expected


@pytest.mark.parametrize(
    "text",
    [
        "{{ where(1, sqrt(x), 0) }}",
        "{{ [log(x)] | join }}",
        "{{ '%e' % sqrt(x) }}",
        "{{ range(x) }}",
        "{{ sqrt(x) | int }}",
    ],
)
def test_what_is_no_number_or_no_count_is_refused(text):
    with pytest.raises(alr.InputError, match=r"deck\.j2, line 1"):
        render(text, x=-1.5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\n{% for i in [1, 2] %}\n{{ i }}\n{% endfor %}\nb\n", "a\n1\n2\nb\n"),
        ("  {% for i in [1] %} \n  {# why #}\n {{ i }}\n  {% endfor %}\nb", " 1\nb"),
        ("{% for i in [1, 2] %}{{ i }}\n{% endfor %}\nb", "1\n2\nb"),
        ("{% for i in [1, 2] %}{{ i }},{% endfor %}\nb", "1,2,\nb"),
        ("{% for i in [1, 2] -%}\n{{ i }},\n{%- endfor %}\nb", "1,2,\nb"),
        ("a{% if false %}\nx\n{% endif %}\nb", "a\nb"),
        ("{% for i in [1] %}\n{{ i }}\n\n{% endfor %}\nb", "1\n\nb"),
    ],
)
def test_loops_leave_no_blank_cards_and_join_no_lines(text, expected):
    assert render(text) == expected


@pytest.mark.parametrize(
    "text", ["-A**2", "exp(-A**2 / 2)", "1 + -2**A", "-(A)**2", "2**A**2", "2 * A | field(8)"]
)
def test_what_jinja_groups_otherwise_than_a_formula_is_refused(text):
    with pytest.raises(alr.InputError, match="line 2: Jinja takes"):
        Template("deck", f"a\n{{{{ {text} }}}}").inputs_used(["A"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-(A**2)", "-9.0"),
        ("(-A)**2", "9.0"),
        ("-A**3", "-27.0"),
        ("1 - A**2", "-8.0"),
        ("-A * A**2", "-27.0"),
        ("2**(A**2)", "512.0"),
        ("(2**A)**2", "64.0"),
        ("(2 * A) | field(4)", "  6."),
        ("2 * (A | field(4))", "  3.  3."),
    ],
)
def test_what_is_grouped_beyond_doubt(text, expected):
    assert render(f"{{{{ {text} }}}}", A=3.0) == expected


def combined(parts):
    """Expressions as Jinja and as Python, which is the oracle."""
    forms = [
        ("({} + {})", lambda a, b: a + b),
        ("({} * {})", lambda a, b: a * b),
        ("min({}, {})", min),
        ("([{}, {}] | max)", max),
        ("([{}, {}] | sum)", lambda a, b: a + b),
        ("[{}, {}][1]", lambda a, b: b),
        ("where({0} > 0, {0}, {1})", lambda a, b: a if a > 0 else b),
        ("({0} if {0} > {1} else 0)", lambda a, b: a if a > b else 0),
        ("(hypot({}, {}) | abs)", math.hypot),
    ]
    return st.builds(
        lambda form, a, b: (form[0].format(a[0], b[0]), lambda p: form[1](a[1](p), b[1](p))),
        st.sampled_from(forms),
        parts,
        parts,
    )


LEAVES = st.sampled_from([(name, lambda point, name=name: point[name]) for name in "AB"])
SIZES = st.builds(lambda m, e: m * 10.0**e / 7, st.integers(-99, 99), st.integers(-12, 12))
WRITINGS = ["{{ E }}", "{{ E ~ '' }}", "{{ [E] | join }}", "{{ '%s' % E }}", "{{ E | field(20) }}"]


@settings(max_examples=250)
@given(st.recursive(LEAVES, combined, max_leaves=4), st.sampled_from(WRITINGS), SIZES, SIZES)
def test_random_expressions_give_their_value_in_twenty_characters(expression, writing, a, b):
    text = render(writing.replace("E", expression[0]), A=a, B=b)
    assert len(text) <= 20 and "." in text
    assert float(text) == pytest.approx(expression[1]({"A": a, "B": b}), rel=1e-12, abs=0)

"""Values and derivatives of formulas against mpmath, which reads the same text as Python and cannot overflow."""

import functools
import random

import mpmath
import numpy as np
import pytest

from langevin import Smooth
from langevin.compiling.jit import kernel
from langevin.functions.derivatives import derivative
from langevin.functions.expression import parts_of
from langevin.functions.formula import parse
from langevin.potentials.fields.program import program_for

NAMESPACE = vars(mpmath) | {"step": lambda u: mpmath.mpf(u >= 0)}
POINTS = [(x, 0.7, 1.9) for x in (-31.7, -2.3, -0.41, 0.0013, 0.77, 3.1, 47.3)]

USUAL = [
    "a/(1 + exp((x - 7.3)/0.01)) + b",
    "a*exp(300*x)/(b + exp(300*x))",
    "a*(1 + exp(-b*x/0.01))^-2",
    "a*0.01*log(1 + exp((x - b)/0.01))",
    "-a*log(1/(1 + exp(-400*b*x)))",
    "a*log(cosh(500*(x - b)))",
    "a*log(exp(500*x) + exp(-500*b*x))",
    "-log(a*exp(-900*(x - 1)^2) + (1 - a)*exp(-900*(x + b)^2) + exp(-3000*x^2))",
    "a*sinh(300*x)/cosh(300*x + b)",
    "a*(exp(400*x) - exp(-400*x))/(exp(400*x) + exp(-400*x)) + b",
    "a/cosh(200*(x - b))^2",
    "a*x/(exp(300*b*x) - 1)",
    "a*atan(exp(300*b*x)) + exp(-exp(100*x))",
    "a*log(1 + 10^(100*b*x))",
    "a*x^400/(b + x^400)",
    "(b + exp(300*x))^(a/100)",
    "a*cosh(x/b)^-3000",
    "a*exp(1000)*exp(-1000 - b*x^2)",
    "a*step(x - 3)*exp(-b*(x - 3)/0.01)*(x - 3) + step(x)*sqrt(x)^3",
    "a*abs(x - floor(x) - 0.5) + b*sign(x)*x + acos(cos(x)) + asin(sin(b*x))",
]


def reference(text, point):
    """The value, and the derivatives in x, a and b."""
    code = compile(text.replace("^", "**"), "formula", "eval")

    def value(*numbers):
        return eval(code, NAMESPACE | dict(zip("xab", numbers)))

    with mpmath.workdps(80):
        here, h = np.array([mpmath.mpf(number) for number in point]), mpmath.mpf(10) ** -30
        slopes = [(value(*here + h * axis) - value(*here - h * axis)) / (2 * h) for axis in np.eye(3, dtype=int)]
        return np.array([float(mpmath.re(number)) for number in (value(*here), *slopes)])


def with_numpy(potential, point):
    x, row = np.array(point[0]), np.array(point[1:])
    return np.array([potential.energy_at(x, row), -potential.force_at(x, row, 1), *potential.control_gradient(x, row)])


@functools.cache
def probe(field):
    """A kernel that reports the energy, drift and work at each position."""
    load, feel, energy = field.load, field.feel, field.energy

    def report(x, table, found):
        for i in range(len(x)):
            c = load(table[i], np.empty(0))
            found[i, 0] = energy(x[i], c)
            found[i, 1], found[i, 2] = feel(x[i], c)

    return kernel(report)


def with_kernel(potential, points, change):
    x, rows = np.array(points)[:, 0].copy(), np.array(points)[:, 1:]
    table, found = potential.field.coefficients(rows - change, rows, rows + change, 1.0), np.empty((len(x), 3))
    probe(potential.field.compiled(False))(x, table, found)
    return found


def random_formula(rng, depth):
    """Real everywhere and of moderate size, though the exponentials inside reach e^10000."""
    if depth == 0:
        return rng.choice(["x", "x", "(x - a)", "(b*x)", "a", f"{rng.uniform(0.2, 3):.2f}"])
    u, v = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    k = rng.choice([0.5, 3, 40, 250])
    return rng.choice(
        [
            *(f"({u} + {v})", f"({u} - {v})", f"({u}*{v})", f"({u}/(b + {v}^2))", f"max({u}, {v})", f"min({u}, {v})"),
            *(f"{name}({u})" for name in ("sin", "cos", "tanh", "atan", "erf", "abs")),
            *(f"asin(0.9*sin({u}))", f"acos(0.9*tanh({u}))", f"tan(sin({u}))", f"exp(-{u}^2)", f"sqrt(a + {u}^2)"),
            *(f"((1 + {u}^2)^-a)", f"(sign({u})*{u})", f"(step({u})*{u}^2)", f"(log(cosh({k}*{u}))/{k})"),
            *(f"({v}/(1 + exp({k}*{u})))", f"(exp({k}*{u})/(b + exp({k}*{u})))", f"(sinh({k}*{u})/cosh({k}*{u}))"),
            *(f"(log(a*exp({k}*{u}) + exp(-{k}*{v}))/{k})", f"(1/sqrt(1 + 2^({k}*{u})))", f"(1/cosh({k}*{u}))"),
        ]
    )


def random_formulas(seed, count, depth=3):
    rng = random.Random(seed)
    return [f"{random_formula(rng, depth)} + a*{random_formula(rng, depth - 1)} + b" for _ in range(count)]


@pytest.mark.parametrize("text", USUAL)
def test_usual_spellings(text):
    for point in POINTS:
        assert with_numpy(Smooth(text), point) == pytest.approx(reference(text, point), rel=1e-10, abs=1e-11), point


def test_random_formulas():
    for text in random_formulas(seed=1, count=60):
        for point in POINTS:
            expected = pytest.approx(reference(text, point), rel=1e-8, abs=1e-9)
            assert with_numpy(Smooth(text), point) == expected, (text, point)


@pytest.mark.parametrize("text", [f"{USUAL[3]} + {USUAL[19]}", *random_formulas(2, 2, depth=2)])
def test_compiled_formulas(text):
    change = np.array([0.01, -0.02])
    for point, found in zip(POINTS, with_kernel(Smooth(text), POINTS, change)):
        energy, slope, _, _ = reference(text, point)
        earlier, later = (reference(text, (point[0], *point[1:] + side * change))[0] for side in (-1, 1))
        assert found == pytest.approx([energy, -slope, (later - earlier) / 2], rel=1e-8, abs=1e-9), point


def test_a_weight_of_zero_removes_a_well_however_deep():
    wells = Smooth("-log(a*exp(-900*(x - 1)^2) + b*exp(-900*(x + 1)^2))")
    assert with_numpy(wells, (1, 0, 1))[:2] == pytest.approx([3600, 3600])
    assert with_numpy(wells, (-1, 1, 0))[:2] == pytest.approx([3600, -3600])
    assert with_numpy(Smooth("a*exp(1000*x) + b*x"), (1, 0, 2))[:2] == pytest.approx([2, 2])


def test_the_force_at_the_tip_of_a_kink_is_that_of_the_other_terms():
    text = "a*sqrt(x^2 + x^4) + sqrt(1 - cos(x)) + acos(cos(x)) + (x^2)^0.7 + exp(-1/x^2) - b*x"
    points = [(0.0, 0.7, 1.9)]
    assert with_numpy(Smooth(text), points[0])[1] == -1.9
    assert with_kernel(Smooth(text), points, 0)[0, 1] == 1.9
    near = [(x, 0.7, 1.9) for x in np.geomspace(1e-12, 1e-6, 500)]  # where cos(x) rounds to 1
    assert np.isfinite(with_kernel(Smooth(text), near, 0)).all()


@pytest.mark.parametrize(
    "text",
    [
        "a*b*" + "*".join(f"cos(x/{n})" for n in range(2, 122)),
        "a*b + " + "+".join(f"sin({n}*x)" for n in range(130)),
        "b*" + "sin(a + x*" * 5 + "x" + ")" * 5,
        "b*" + "tanh(" * 14 + "a*x" + ")" * 14,
        "b*" + "^".join(["cos(a*x/99)"] * 12),
        "a*b/" + "/".join(f"cosh(x/{n})" for n in range(2, 122)),
    ],
    ids=["product", "sum", "nested products", "nested calls", "tower", "quotient"],
)
def test_derivatives_stay_in_proportion(text):
    """The chain and product rules, applied naively, make these grow as the square or exponentially."""
    slope = derivative(parse(text, {}, "xab").expression, "x")
    assert sum(len(part.arguments) for part in parts_of(slope)) < 7 * len(text)
    assert with_numpy(Smooth(text), POINTS[4]) == pytest.approx(reference(text, POINTS[4]), rel=1e-9)


def test_a_long_formula_runs_from_a_table_with_the_same_values():
    product = "*".join(f"cos(x/{n})" for n in range(2, 100))
    others = "sqrt(1 + x^2)^3 + max(x, a)/(b + x^2)^2 + log(1 + exp(a*x))/cosh(b*x) + (2 + sin(x))^b + 1/sqrt(3 + x^6)"
    text = f"a*{product} + {others}"
    potential, points = Smooth(text), [(-1.3, 0.4, 1.2), (0.2, -0.7, 0.8), (2.1, 1.5, 2.0)]
    assert program_for(parse(text, {}, "xab").expression, "ab").is_long
    change = np.array([1e-6, 0])
    for point, found in zip(points, with_kernel(potential, points, change)):
        energy, slope, by_a, _ = reference(text, point)
        assert found[:2] == pytest.approx([energy, -slope], rel=1e-11)
        assert found[2] == pytest.approx(1e-6 * by_a, rel=1e-6)

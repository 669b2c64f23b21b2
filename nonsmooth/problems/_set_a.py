"""Set A: the 22 minimax problems of Lukšan and Vlček (2000), and the thesis's variant of Polak 3."""

import numpy as np
from numpy import cos, exp, sin, sqrt

from nonsmooth.problems._formulas import Numbers, column, hypot, table
from nonsmooth.problems._problem import maximum


def cb2(x: Numbers) -> Numbers:
    x1, x2 = x
    return [x1**2 + x2**4, (2 - x1) ** 2 + (2 - x2) ** 2, 2 * exp(x2 - x1)]


def wf(x: Numbers) -> Numbers:
    x1, x2 = x
    q = 10 * x1 / (x1 + 0.1)
    return np.array([x1 + q, q - x1, x1 - q]) / 2 + x2**2


def spiral(x: Numbers) -> Numbers:
    r = hypot(*x)
    return (x - r * np.array([cos(r), sin(r)])) ** 2 + 0.005 * r**2


def evd52(x: Numbers) -> Numbers:
    x1, x2, x3 = x
    return [
        x1**2 + x2**2 + x3**2 - 1,
        x1**2 + x2**2 + (x3 - 2) ** 2,
        x1 + x2 + x3 - 1,
        x1 + x2 - x3 + 1,
        2 * x1**3 + 6 * x2**2 + 2 * (5 * x3 - x1 + 1) ** 2,
        x1**2 - 9 * x3,
    ]


def _exact_penalty(objective: Numbers, constraints: Numbers) -> Numbers:
    return [objective, *(objective + 10 * constraint for constraint in constraints)]


def rosen_suzuki(x: Numbers) -> Numbers:
    x1, x2, x3, x4 = x
    return _exact_penalty(
        x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4,
        [
            x1**2 + x2**2 + x3**2 + x4**2 + x1 - x2 + x3 - x4 - 8,
            x1**2 + 2 * x2**2 + x3**2 + 2 * x4**2 - x1 - x4 - 10,
            x1**2 + x2**2 + x3**2 + 2 * x1 - x2 - x4 - 5,
        ],
    )


def polak6(x: Numbers) -> Numbers:
    x1, x2, x3, x4 = x
    u = x1 - (x4 + 1) ** 4
    return rosen_suzuki([u, x2 - u**4, x3, x4])


def pbc3(x: Numbers) -> Numbers:
    x1, x2, x3 = x
    t = column(range(21)) / 2
    y = 0.15 * exp(-t) + exp(-5 * t) / 52 - exp(-2 * t) * (3 * sin(2 * t) + 11 * cos(2 * t)) / 65
    return x3 / x2 * exp(-t * x1) * sin(t * x2) - y


KOWALIK_U = table("4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0625")
KOWALIK_Y = table("0.1957 0.1947 0.1735 0.16 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246")


def kowalik_osborne(x: Numbers) -> Numbers:
    x1, x2, x3, x4 = x
    u = KOWALIK_U
    return x1 * (u**2 + x2 * u) / (u**2 + x3 * u + x4) - KOWALIK_Y


def davidon2(x: Numbers) -> Numbers:
    x1, x2, x3, x4 = x
    t = 0.2 * column(range(1, 21))
    return (x1 + x2 * t - exp(t)) ** 2 + (x3 + x4 * sin(t) - cos(t)) ** 2


def oet5(x: Numbers) -> Numbers:
    x1, x2, x3, x4 = x
    t = 0.25 + 0.75 * column(range(21)) / 20
    return x4 - (x1 * t**2 + x2 * t + x3) ** 2 - sqrt(t)


def oet6(x: Numbers) -> Numbers:
    x1, x2, x3, x4 = x
    t = column(range(21)) / 20 - 0.5
    return x1 * exp(x3 * t) + x2 * exp(x4 * t) - 1 / (1 + t)


def rational_exp(x: Numbers) -> Numbers:
    x1, x2, x3, x4, x5 = x
    t = column(range(21)) / 10 - 1
    return (x1 + x2 * t) / (1 + x3 * t + x4 * t**2 + x5 * t**3) - exp(t)


def pbc1(x: Numbers) -> Numbers:
    x1, x2, x3, x4, x5 = x
    t = 2 * column(range(30)) / 29 - 1
    y = sqrt((8 * t - 1) ** 2 + 1) * np.arctan(8 * t) / (8 * t)
    return (x1 + x2 * t + x3 * t**2) / (1 + x4 * t + x5 * t**2) - y


def evd61(x: Numbers) -> Numbers:
    x1, x2, x3, x4, x5, x6 = x
    t = column(range(51)) / 10
    decay = 0.5 * exp(-t) - exp(-2 * t) + 0.5 * exp(-3 * t)
    ringing = 1.5 * exp(-1.5 * t) * sin(7 * t) + exp(-2.5 * t) * sin(5 * t)
    return x1 * exp(-x2 * t) * cos(x3 * t + x4) + x5 * exp(-x6 * t) - decay - ringing


FILTER_T = column([*range(6), *range(7, 47, 3), 50, *range(54, 94, 3), *range(95, 101)]) / 100


def digital_filter(x: Numbers) -> Numbers:
    angle = np.pi * FILTER_T
    a, b = x[0:8:2, None], x[1:8:2, None]
    gain = hypot(a + (1 + b) * cos(angle), (1 - b) * sin(angle))
    return x[8] * gain[0] / gain[1] * gain[2] / gain[3] - np.abs(1 - 2 * FILTER_T)


def wong1(x: Numbers) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7 = x
    separable = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return _exact_penalty(
        separable + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7,
        [
            2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
            7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
            23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
            4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
        ],
    )


def _wong_program(x: Numbers) -> tuple[Numbers, Numbers]:
    """Return the objective and constraints in ten variables that Wong 2 and Wong 3 share."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    objective = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    objective += (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
    objective += 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2
    return objective, [
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
    ]


def wong2(x: Numbers) -> Numbers:
    objective, constraints = _wong_program(x)
    return _exact_penalty(objective + 45, constraints)


def wong3(x: Numbers) -> Numbers:
    objective, constraints = _wong_program(x[:10])
    x1, x2 = x[:2]
    x11, x12, x13, x14, x15, x16, x17, x18, x19, x20 = x[10:]
    objective += (x11 - 9) ** 2 + 10 * (x12 - 1) ** 2 + 5 * (x13 - 7) ** 2 + 4 * (x14 - 14) ** 2
    objective += 27 * (x15 - 1) ** 2 + x16**4 + (x17 - 2) ** 2 + 13 * (x18 - 2) ** 2 + (x19 - 3) ** 2 + x20**2
    constraints += [
        x1 + x2 + 4 * x11 - 21 * x12,
        x1**2 + 15 * x11 - 8 * x12 - 28,
        4 * x1 + 9 * x2 + 5 * x13**2 - 9 * x14 - 87,
        3 * x1 + 4 * x2 + 3 * (x13 - 6) ** 2 - 14 * x14 - 10,
        14 * x1**2 + 35 * x15 - 79 * x16 - 92,
        15 * x2**2 + 11 * x15 - 61 * x16 - 54,
        5 * x1**2 + 2 * x2 + 9 * x17**4 - x18 - 68,
        x1**2 - x2 + 19 * x19 - 20 * x20 + 19,
        7 * x1**2 + 5 * x2**2 + x19**2 - 30 * x20,
    ]
    return _exact_penalty(objective + 95, constraints)


def polak2(x: Numbers) -> Numbers:
    shared = np.array([1e-8, 0, 1, 4, 1, 1, 1, 1, 1, 1]) @ x**2
    return [exp(shared + (x[1] + 2) ** 2), exp(shared + (x[1] - 2) ** 2)]


def polak3(x: Numbers, weight_power: int = 1) -> Numbers:
    i, j = np.ogrid[1.0:11, 1.0:12]
    weights, centres = (i + j - 1) ** weight_power, sin(i + 2 * j - 3)
    return (weights[..., None] * exp((x - centres[..., None]) ** 2)).sum(axis=1)


def watson(x: Numbers) -> Numbers:
    powers = (column(range(1, 30)) / 29) ** np.arange(len(x))
    derivative = (powers[:, :-1] * np.arange(1, len(x))) @ x[1:]
    return np.vstack([x[0], x[1] - x[0] ** 2 - 1, derivative - (powers @ x) ** 2 - 1])


OSBORNE_Y = table("""
    1.366 1.191 1.112 1.013 0.991 0.885 0.831 0.847 0.786 0.725 0.746 0.679 0.608
    0.655 0.616 0.606 0.602 0.626 0.651 0.724 0.649 0.649 0.694 0.644 0.624 0.661
    0.612 0.558 0.533 0.495 0.500 0.423 0.395 0.375 0.372 0.391 0.396 0.405 0.428
    0.429 0.523 0.562 0.607 0.653 0.672 0.708 0.633 0.668 0.645 0.632 0.591 0.559
    0.597 0.625 0.739 0.710 0.729 0.720 0.636 0.581 0.428 0.292 0.162 0.098 0.054
""")


def osborne2(x: Numbers) -> Numbers:
    t = column(range(65)) / 10
    peaks = sum(x[k] * exp(-x[k + 4] * (t - x[k + 7]) ** 2) for k in (1, 2, 3))
    return OSBORNE_Y - x[0] * exp(-x[4] * t) - peaks


WONG_START = [2, 3, 5, 5, 1, 2, 7, 3, 6, 10, 2, 2, 6, 15, 1, 2, 1, 2, 1, 3]
FILTER_START = [0, 1, 0, -0.15, 0, -0.68, 0, -0.72, 0.37]
OSBORNE_START = [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5]

ROSEN_SUZUKI = maximum("rosen_suzuki", rosen_suzuki, np.zeros(4), -44)
POLAK3_THESIS = maximum("polak3_thesis", lambda x: polak3(x, weight_power=-1), np.ones(11), 3.70348)

PROBLEMS = (
    maximum("cb2", cb2, [2, 2], 1.9522245),
    maximum("wf", wf, [3, 1], 0),
    maximum("spiral", spiral, [1.41831, -4.79462], 0),
    maximum("evd52", evd52, [1, 1, 1], 3.5997193),
    ROSEN_SUZUKI,
    maximum("polak6", polak6, np.zeros(4), -44),
    maximum("pbc3", pbc3, [1, 1, 1], 0.0042021427, absolute=True),
    maximum("kowalik_osborne", kowalik_osborne, [0.25, 0.39, 0.415, 0.39], 0.0080843684, absolute=True),
    maximum("davidon2", davidon2, [25, 5, -5, -1], 115.70644),
    maximum("oet5", oet5, [1, 1, 1, 1], 0.0026359735, absolute=True),
    maximum("oet6", oet6, [1, 1, -3, -1], 0.0020160753, absolute=True),
    maximum("exp", rational_exp, [0.5, 0, 0, 0, 0], 0.00012237125, absolute=True),
    maximum("pbc1", pbc1, [0, -1, 10, 1, 10], 0.022340496, absolute=True),
    maximum("evd61", evd61, [2, 2, 7, 0, -2, 1], 0.034904926, absolute=True),
    maximum("filter", digital_filter, FILTER_START, 0.0061852848, absolute=True),
    maximum("wong1", wong1, [1, 2, 0, 4, 0, 1, 1], 680.63006),
    maximum("wong2", wong2, WONG_START[:10], 24.306209),
    maximum("wong3", wong3, WONG_START, 133.72828),
    maximum("polak2", polak2, [100] + [0.1] * 9, 54.598150),
    maximum("polak3", polak3, np.ones(11), 261.08258),
    maximum("watson", watson, np.zeros(20), 1.4743027e-8, absolute=True),
    maximum("osborne2", osborne2, OSBORNE_START, 0.048027401, absolute=True),
)

"""The incomplete gamma function has many correct digits in both tails, also for a large shape."""

import mpmath
import pytest
from flint import acb, arb
from lotwise.symbolic.arithmetic.ball_functions import FUNCTIONS
from lotwise.symbolic.arithmetic.balls import precision
from lotwise.symbolic.language.functions import GammaBelow


@pytest.mark.parametrize("shape", [0.5, 3, 40, 2500])
@pytest.mark.parametrize("share_of_mean", [2**-30, 0.25, 0.875, 1, 3])
def test_the_lower_incomplete_gamma_function_agrees_with_mpmath(shape, share_of_mean):
    x = shape * share_of_mean
    with mpmath.workdps(90), precision(200):
        expected = arb(str(mpmath.gammainc(shape, 0, x, regularized=True)))
        value = FUNCTIONS[GammaBelow](acb(shape), acb(x)).real
        assert abs(value / expected - 1) < 1e-40

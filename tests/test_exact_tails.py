"""An exact moment is called infinite only if it is."""

import numpy as np
import pytest
from conftest import study
from pytest import approx

import simlab
from simlab.exact.quadrature import integrate
from simlab.moments import Column
from simlab.plans.base import Continuum
from simlab.plans.quantiles import gamma_quantile


def lognormal_mttf(units, sigma):
    """simlab's exact mean and variance of the MLE."""
    found = simlab.exact_surfaces(
        study(
            estimators=["lognormal-mle"],
            estimand={"kind": "mttf"},
            plan={"kind": "complete", "units": units},
            law={"kind": "lognormal", "mu": 2, "sigma": sigma},
        )
    )
    return (found["bias_exact"] + found["truth"]).item(), found["variance_exact"].item()


def raw_moment(power, units, sigma):
    share = power * sigma**2 / units
    return np.exp(2 * power + power * share / 2) * (1 - share) ** (-(units - 1) / 2)


@pytest.mark.parametrize(("units", "sigma"), [(10, 3.1), (10, 2.9), (2, 1.35), (60, 7)])
def test_a_finite_mean_whose_terms_peak_far_out(units, sigma):
    assert lognormal_mttf(units, sigma) == approx((raw_moment(1, units, sigma), np.inf), rel=1e-6)


def test_a_finite_variance_whose_terms_peak_far_out():
    assert lognormal_mttf(10, 2.18)[1] == approx(raw_moment(2, 10, 2.18) - raw_moment(1, 10, 2.18) ** 2, rel=1e-6)


def test_just_inside_the_border_a_moment_is_unknown():
    assert np.isnan(lognormal_mttf(9, 2.9999)[0])
    assert np.isnan(lognormal_mttf(8, 1.9999)[1])


@pytest.mark.parametrize("beyond", [1, 1.0001, 2.5])
def test_from_the_border_on_it_is_infinite(beyond):
    assert lognormal_mttf(9, 3 * beyond)[0] == np.inf
    assert lognormal_mttf(8, 2 * beyond)[1] == np.inf


def moments(value):
    """The mean and variance of value(z), for a standard normal z."""
    continuum = Continuum(lambda _, z: z, np.zeros(1), np.ones(1))
    return tuple(integrate(continuum, lambda z: value(z)[None], 1)[0, [Column.MEAN, Column.M2]])


@pytest.mark.parametrize(("shape", "expected"), [
    (1, (np.inf, np.inf)),
    (1.05, (20, np.inf)),
    (2, (1, np.inf)),
    (2.1, (1 / 1.1, 1 / 1.1**2 / 0.1)),
])  # fmt: skip
def test_the_reciprocal_of_a_gamma_variable(shape, expected):
    assert moments(lambda z: 1 / gamma_quantile(shape, z)) == approx(expected, rel=1e-6)


def test_an_infinite_mean_keeps_its_sign_and_has_none_if_both_tails_diverge():
    assert moments(lambda z: -1 / gamma_quantile(1, z)) == (-np.inf, np.inf)
    mean, variance = moments(lambda z: 1 / gamma_quantile(1, z) - 1 / gamma_quantile(1, -z))
    assert np.isnan(mean) and variance == np.inf


def test_steep_growth_that_the_bell_overcomes_is_not_infinite():
    mean, variance = moments(lambda z: np.exp(14 * z))
    assert mean == approx(np.exp(98), rel=1e-6) and variance == approx(np.exp(392), rel=1e-6)
    assert not np.isinf(moments(lambda z: np.exp(18 * z))).any()
    assert np.isfinite(moments(lambda z: np.minimum(1 / gamma_quantile(1, z), 1e60))).all()

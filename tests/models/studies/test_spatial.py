import numpy as np
import pytest

from models.studies import spatial
from tests.reference import reference


def digits(expected):
    return pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("case", ["unweighted", "w_inv_area", "w_cycle"])
def test_columbus_agrees_with_spatialreg(case):
    data, pairs = reference("spatialreg_columbus_data"), reference("spatialreg_columbus_neighbours")
    linked = np.zeros((49, 49), bool)
    linked[pairs["id"] - 1, pairs["neighbour"] - 1] = True
    y, design = data["CRIME"].to_numpy(), np.column_stack([np.ones(49), data["INC"], data["HOVAL"]])
    inputs = y, design, data[case].to_numpy(float) if case in data else np.ones(49)
    links = spatial.row_standardised(linked)
    plain, shared = spatial.least_squares(*inputs), spatial.spatial_error(*inputs, links)

    terms = reference("spatialreg_coefficients").query("case == @case and term != 'lambda'")
    for model, fit in (("lm", plain), ("errorsarlm", shared)):
        assert fit.coefficients == digits(terms.loc[terms["model"] == model, "estimate"].to_numpy())
        assert fit.standard_errors == digits(terms.loc[terms["model"] == model, "se"].to_numpy())
    ours = [
        shared.spatial_lambda,
        shared.lambda_se,
        shared.variance,
        shared.log_likelihood,
        plain.log_likelihood,
    ]
    theirs = reference("spatialreg_fits").set_index("case").loc[case]
    assert ours == digits(theirs[["lambda", "lambda_se", "sigma2", "loglik", "loglik_lm"]].tolist())
    moran, theirs = (
        spatial.moran(*inputs, links),
        reference("spatialreg_morantest").set_index("case").loc[case],
    )
    assert [*vars(moran).values(), moran.p_value] == digits(theirs.drop("z").tolist())


def test_only_the_collinear_columns_are_named_whatever_their_units():
    one, two, free = np.random.default_rng(1).normal(size=(3, 47))
    design = np.column_stack([np.ones(47), 1e9 * one, two, 1e-9 * free, one - two])
    assert spatial.collinear_columns(design).tolist() == [False, True, True, False, True]

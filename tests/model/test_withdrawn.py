"""The treatments of withdrawn ratings, beside the figures that docs/migration.md gives."""

import numpy as np
import pytest
from support import shared_file

from creditrho.model.moves import whole_matrix, withdrawal_rates


@pytest.mark.parametrize(("treatment", "expected"), [("leave", 0.0513), ("adjust", 0.0668)])
def test_five_steps_of_the_published_matrix(treatment, expected):
    file = shared_file("data/sp_average_matrices_1981_2016.csv")
    published = np.loadtxt(file, delimiter=",", skiprows=2, usecols=range(9)).reshape(8, 7, 9)
    year, five_years = published[0], published[3]
    shares = year[:, :7] / year[:, :7].sum(axis=1, keepdims=True)
    matrix = whole_matrix(shares, year[:, 7] / 100, withdrawal_rates(year[None], treatment))
    chain = np.linalg.matrix_power(np.vstack([matrix, np.eye(9)[7:]]), 5)
    assert chain[4, 7] == pytest.approx(expected, abs=1e-4)
    assert five_years[4, 7] == 7.84

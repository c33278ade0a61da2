import numpy as np
import pytest

from monitor.chart.transforms.summaries import quantile


@pytest.mark.parametrize("share", [0.95, 0.995])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_quantile_is_numpys_to_the_last_digit(share, columns):
    random = np.random.default_rng(0)
    for rows in [*range(1, 60), 201, 1000, 2400]:
        values = random.exponential(size=(rows, *columns)).round(2)
        assert np.array_equal(quantile(values, share), np.quantile(values, share, axis=0))

import pytest

import stochmaint as sm


@pytest.fixture(scope="session")
def dairy():
    return sm.solve("dairy")

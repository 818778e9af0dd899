import pytest

from tests.daemon.maintenance.site import Site


@pytest.fixture
def site(deployment):
    return Site(deployment)

import pytest

from support import raw


@pytest.fixture(scope="session")
def alos(tmp_path_factory):
    return raw.write(tmp_path_factory.mktemp("alos"), raw.ALOS)


@pytest.fixture(scope="session")
def ers(tmp_path_factory):
    return raw.write(tmp_path_factory.mktemp("ers"), raw.ERS)


@pytest.fixture(params=["alos", "ers"])
def clean(request):
    return request.getfixturevalue(request.param)

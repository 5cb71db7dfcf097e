import pytest

from support import focused, raw


@pytest.fixture(scope="session")
def alos(tmp_path_factory):
    return raw.write(tmp_path_factory.mktemp("alos"), raw.ALOS)


@pytest.fixture(scope="session")
def ers(tmp_path_factory):
    return raw.write(tmp_path_factory.mktemp("ers"), raw.ERS)


@pytest.fixture(params=["alos", "ers"])
def clean(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def images(tmp_path_factory):
    return {name: focused.write(tmp_path_factory.mktemp(name), name) for name in focused.FORMATS}

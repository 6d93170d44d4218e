import functools

import pytest

from tests.datasets.miniatures import MINIATURES


@pytest.fixture(scope="session")
def miniature(tmp_path_factory):
    """Gives the folder of a cohort's miniature, which tests share and must not change."""

    @functools.cache
    def written(write):
        folder = tmp_path_factory.mktemp("miniature")
        write(folder)
        return str(folder)

    return lambda name: written(MINIATURES[name][0])

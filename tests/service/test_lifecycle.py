import resource

from tests.plant import rows, serving, write_line


def test_running_raises_the_soft_limit_on_open_files(tmp_path):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    write_line(tmp_path, data=rows(0, 10))
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard - 1, hard))
    try:
        with serving(tmp_path):
            assert resource.getrlimit(resource.RLIMIT_NOFILE) == (hard, hard)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))

"""What the sources import."""

import subprocess
import sys

import grimp

SLOW = {"asyncua", "confluent_kafka", "numba", "paho", "pyarrow"}


def test_no_module_is_in_an_import_circle():
    """import-linter compares siblings, so it would miss a circle through a package's `__init__`."""
    graph = grimp.build_graph("monitor", cache_dir=None)
    circular = [
        (module, imported)
        for module in graph.find_descendants("monitor.sources")
        for imported in graph.find_modules_directly_imported_by(module)
        if graph.chain_exists(imported, module)
    ]
    assert circular == []


def test_settings_import_nothing_slow():
    program = "import sys, monitor.sources; print(*sys.modules)"
    assert not SLOW & set(subprocess.check_output([sys.executable, "-c", program], text=True).split())

"""The kernels' cache, from fresh processes. A file where a folder should be stops even root from writing."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import logging, sys

from monitor.compiled import kernel

logging.basicConfig(stream=sys.stdout, level="INFO")

@kernel(_nrt=False)
def double(x):
    return 2 * x

print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""
NOTICE = "INFO:monitor.compiled:Compiling numerical code on its first use, which can take half a minute."


@pytest.fixture
def run(tmp_path):
    """Runs a kernel from an install that cannot be written, with the given home folder."""
    (tmp_path / "__pycache__").touch()
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}

    def start(home, before=""):
        (tmp_path / "program.py").write_text(before + PROGRAM)
        command = [sys.executable, tmp_path / "program.py"]
        return subprocess.check_output(command, env=inherited | {"HOME": str(home)}, text=True).strip()

    return start


def test_kernel_in_a_read_only_install_is_cached_at_home_and_outlives_damage(run, tmp_path):
    home = tmp_path / "home"
    assert run(home) == f"{NOTICE} The result is kept for later runs.\n42 compiled"
    (index,) = home.rglob("*.nbi")
    index.write_bytes(b"")
    assert run(home).endswith("42 compiled")
    assert run(home) == "42 cached"


def test_kernel_with_no_writable_folder_still_runs(run, tmp_path):
    said = run(tmp_path / "__pycache__" / "home")
    assert "set NUMBA_CACHE_DIR" in said and said.endswith("42 compiled")


LATER_NUMBA = """
import numba, sys
numba.version_info = numba.version_info._replace(short=(9, 0))
class Crashes:
    def __getattr__(self, name):
        sys.exit("a private name was used")
sys.modules["monitor.kernel_cache"] = Crashes()
"""
NAME_GONE = "import sys\nsys.modules['monitor.kernel_cache'] = None\n"  # so importing it fails
UPGRADED = "import monitor.installed\nmonitor.installed.code_digest = lambda: 'upgraded'\n"


@pytest.mark.parametrize("change", [LATER_NUMBA, NAME_GONE], ids=["later", "name gone"])
def test_another_numba_caches_the_public_way_and_compiles_again_after_an_upgrade(run, tmp_path, change):
    home = tmp_path / "home"
    program = change + f"import os\nif os.path.exists({str(tmp_path / 'upgraded')!r}): exec({UPGRADED!r})\n"
    assert run(home, program) == f"{NOTICE} The result is kept for later runs.\n42 compiled"
    assert run(home, program) == "42 cached"
    (tmp_path / "upgraded").touch()
    assert run(home, program).endswith("42 compiled")


CONSTANTS = """
from collections import namedtuple
from enum import IntEnum

import numpy as np

from monitor.compiled import kernel

NUMBER = 1
NESTED = (0, (1, 0))
ARRAY = np.r_[np.zeros(1000), 1, np.zeros(1000)]  # its repr leaves the middle out
Pair = namedtuple("Pair", "first second")
UNUSED = 1

class Colour(IntEnum):
    RED = 1

@kernel()
def literal():
    return 1  # literal

@kernel()
def default(x=1):
    return x

@kernel()
def indirect():
    return literal()

@kernel(error_model="numpy")
def divide(x):
    return 1 / x

@kernel(fastmath={"contract", "arcp", "nsz"})
def steady():
    return 1
"""
EDITS = {
    "NUMBER = 1": "NUMBER = 2",
    "(1, 0)": "(2, 0)",
    "), 1, np": "), 2, np",
    "first second": "second first",
    "RED = 1": "RED = 2",
    "1  # literal": "2",
    "x=1": "x=2",
    'error_model="numpy"': 'error_model="python"',
}
USES = {
    "number": "return NUMBER",
    "nested": "return NESTED[1][0]",
    "array": "return ARRAY[1000]",
    "enum": "return Colour.RED.value",
    "fields": "return Pair(1, 2).first",
    "attribute": "return package.constants.NUMBER",
    "alias": "module = package.constants; return module.NUMBER",
    "inner": "return (lambda: NUMBER)()",
    "called": "return literal()",
    "called_default": "return default()",
    "transitive": "return package.constants.indirect()",
    "called_options": "try: divide(0.0)\n    except Exception: return 2\n    return 1",
}
CLOSURE = """
def make(module):
    @kernel()
    def enclosed():
        return module.NUMBER
    return enclosed

closure = make(package.constants)
"""


class Project:
    """Kernels in one file, and what they refer to in another."""

    def __init__(self, folder):
        self.folder, self.runs = folder, 0
        (folder / "package").mkdir()
        self.constants = folder / "package" / "constants.py"
        self.constants.write_text(CONSTANTS)

    def define(self, uses, more=""):
        imports = "import package.constants\nfrom package.constants import *\n"
        kernels = "".join(f"@kernel()\ndef {name}():\n    {body}\n" for name, body in uses.items())
        (self.folder / "kernels.py").write_text(imports + more + kernels)

    def edit(self, edits):
        for old, new in edits.items():
            assert old in self.constants.read_text()
            self.constants.write_text(self.constants.read_text().replace(old, new))

    def run(self, *names, before=""):
        """For each kernel, its result and whether it came from the cache."""
        self.runs += 1
        program = f"""import json, kernels
{before}
called = {{name: getattr(kernels, name) for name in {names}}}
print(json.dumps({{name: [each(), bool(each.stats.cache_hits)] for name, each in called.items()}}))"""
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(self.folder / "cache"),
            "PYTHONHASHSEED": str(self.runs),
            "PYTHONPATH": str(self.folder),
        }
        return json.loads(subprocess.check_output([sys.executable, "-B", "-c", program], env=environment))

    def cached(self, pattern):
        return sorted((self.folder / "cache").rglob(pattern))


def test_kernel_is_compiled_again_when_what_it_refers_to_changes_and_only_then(tmp_path):
    project, affected = Project(tmp_path), [*USES, "closure"]
    project.define(USES | {"unaffected": "return steady() * np.ones(1).sum()"}, CLOSURE)
    names = [*affected, "unaffected"]
    assert project.run(*names) == {name: [1, False] for name in names}
    project.edit({"UNUSED = 1": "\n\nUNUSED = 2"})
    assert project.run(*names) == {name: [1, True] for name in names}
    project.edit(EDITS)
    assert project.run(*names) == {name: [2, False] for name in affected} | {"unaffected": [1, True]}


def test_stale_kernels_are_removed(tmp_path):
    project = Project(tmp_path)
    project.define({"moved": "return NUMBER", "removed": "return 0"})
    project.run("moved", "removed", before="kernels.default(1.0)")
    project.define({"kept": "return 0", "moved": "return NUMBER"})
    project.run("kept", "moved")
    project.edit(EDITS)
    assert project.run("moved", "kept") == {"moved": [2, False], "kept": [0, True]}
    assert len(project.cached("kernels.*")) == 4  # an index and the code for each
    assert len(project.cached("constants.*")) == 2


def test_old_code_is_not_used_when_the_disk_filled_before_the_new_was_saved(tmp_path):
    project = Project(tmp_path)
    project.define({"number": "return NUMBER"})
    project.run("number")
    (code,) = project.cached("*.nbc")
    old = code.read_bytes()
    project.edit(EDITS)
    project.run("number")
    code.write_bytes(old)
    assert project.run("number") == {"number": [2, False]}


def test_kernel_may_call_itself(tmp_path):
    project = Project(tmp_path)
    project.define({}, "@kernel()\ndef again(n=3):\n    return NUMBER if n == 0 else again(n - 1)\n")
    assert project.run("again") == {"again": [1, False]}

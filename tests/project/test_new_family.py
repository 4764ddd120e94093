"""The manual's example of a new family works as written, in a copy of the source tree."""

import os
import re
import shutil
import subprocess
import sys

from cases import ROOT

GENERATE = """
from tailforge._numerics.kernels import store
from tailforge_derive.emit import modules

assert "skew_laplace" in modules.without_orders()
for module in modules.base("skew_laplace"):
    (store.SHIPPED / module.file).write_text(module.source, encoding="utf-8")
"""


def test_the_example_is_a_full_law(tmp_path):
    folders = ["derive", "generated", "runtime"]
    for folder in folders:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = (ROOT / "docs" / "adding-a-family.md").read_text(encoding="utf-8")
    files = dict(re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', page, re.DOTALL | re.MULTILINE))
    registry = "runtime/tailforge/_laws/__init__.py"
    start, entry = "\nFAMILIES = (\n", files.pop("the registration")
    files[registry] = (ROOT / registry).read_text("utf-8").replace(start, start + entry)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    for arguments in ["-c", GENERATE], ["check.py"]:
        run = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        assert run.returncode == 0, run.stderr.decode()

"""Which source files a job depends on, and which names of the library the workflow may import."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from planning.sources import LIBRARY, Sources

import enkfit

ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "workflow" / "scripts"


def tracked(scripts, script, **options):
    return {Path(file).resolve() for file in Sources(scripts).imported_by(script, **options)}


def test_imports_are_followed_to_any_depth_and_no_further(tmp_path):
    files = {
        "stage/job.py": "import json, beside\ndef later():\n    from support.first import name",
        "stage/beside.py": "if TYPE_CHECKING:\n    import support.types",
        "support/__init__.py": "",
        "support/first.py": "from support import second",
        "support/second.py": "import support.first",
        "support/second.html": "",
        "support/types.py": "",
        "support/unused.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    unread = {"stage/job.py", "support/types.py", "support/unused.py"}
    assert tracked(tmp_path, "stage/job.py") == {tmp_path / name for name in set(files) - unread}


@pytest.mark.parametrize(
    "code",
    [
        "from enkfit import simulate as name",
        "import enkfit\nname = enkfit.simulate",
        "from enkfit.diagnostics import crps as name",  # where an earlier release had it
        "import enkfit.diagnostics as old\nname = old.crps",
    ],
)
def test_a_name_of_the_library_leads_to_the_file_that_defines_it(tmp_path, code):
    (tmp_path / "job.py").write_text(code)
    exec(code, names := {})
    assert Path(names["name"].__code__.co_filename).resolve() in tracked(tmp_path, "job.py")


def test_every_file_that_python_loads_for_a_script_is_tracked():
    code = "import selection.fit, sys\nfor m in list(sys.modules.values()):\n"
    code += "    print(vars(m).get('__file__') or '')"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=SCRIPTS, text=True)
    loaded = {Path(line).resolve() for line in printed.splitlines() if line}
    ours = {file for file in loaded if {LIBRARY.resolve(), SCRIPTS} & set(file.parents)}
    missed = ours - tracked(SCRIPTS, "selection/fit.py")
    # Snakemake watches the script, and the other two only say where names are.
    assert {file.name for file in missed} == {"fit.py", "__init__.py", "_released.py"}
    assert len(missed) == 3


def test_a_study_depends_on_its_report_and_a_cell_does_not():
    page = (LIBRARY / "study/report/page.html").resolve()
    assert page in tracked(SCRIPTS, "studies/study.py")
    cell = tracked(SCRIPTS, "studies/cell.py", without="study/report")
    assert page.parent.parent / "study.py" in cell
    assert not [file for file in cell if file.parent == page.parent]


def imports_in(file):
    """Dotted names, with each attribute that the file takes from the bare package."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "enkfit":
            yield ast.unparse(node)


def test_the_workflow_imports_the_public_names_and_those_that_the_manual_declares():
    manual = (ROOT / "docs" / "guides" / "extending.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(enkfit[\w.]*)` \|(.*?)\|", manual, re.MULTILINE)
    declared = {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}
    assert all(hasattr(import_module(module), name) for module, name in declared)

    public = {"enkfit", "enkfit.__file__"}
    public |= {f"{m.__name__}.{name}" for m in (enkfit, enkfit.models) for name in m.__all__}
    used = {name for file in (ROOT / "workflow").rglob("*.py") for name in imports_in(file)}
    beyond = {name for name in used - public if name.startswith("enkfit.")}
    assert beyond == {f"{module}.{name}" for module, name in declared}
    for file in [ROOT / "Snakefile", *(ROOT / "workflow").rglob("*.smk")]:
        assert not re.search(r"(from|import) enkfit", file.read_text(encoding="utf-8")), file


def test_a_stage_keeps_its_own_code_and_support_has_what_stages_share():
    users = {}
    for script in SCRIPTS.glob("*/*.py"):
        if (stage := script.parent.name) != "support":
            for file in tracked(SCRIPTS, str(script.relative_to(SCRIPTS))):
                if file.is_relative_to(SCRIPTS):
                    users.setdefault(file.relative_to(SCRIPTS), set()).add(stage)
    assert Path("support/job.py") in users
    for file, stages in users.items():
        assert len(stages) > 1 if file.parts[0] == "support" else stages == {file.parts[0]}, file

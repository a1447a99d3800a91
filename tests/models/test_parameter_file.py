"""{parameters}, as real programs read it. Each gives back all the values as its new state."""

import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from enkfit import ModelError
from enkfit.models import Command

FORTRAN = """
character(len=999) :: source, target, name
double precision, allocatable :: values(:, :)
integer :: members, n, i, status
call get_command_argument(1, source)
call get_command_argument(2, target)
call get_command_argument(3, name)
read (name, *) members
open (10, file=source)
open (11, file=target)
do
  read (10, *, iostat=status) name, n
  if (status /= 0) exit
  allocate (values(n, members))
  read (10, *) (values(i, :), i=1, n)
  do i = 1, n
    write (11, *) values(i, :)
  end do
  deallocate (values)
end do
end
"""
C = r"""
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    FILE *source = fopen(words[1], "r"), *target = fopen(words[2], "w");
    char name[100];
    int n, members = atoi(words[3]);
    double value;
    while (fscanf(source, "%99s %d", name, &n) == 2)
        for (int i = 1; i <= n * members && fscanf(source, "%lf", &value) == 1; i++)
            fprintf(target, "%.17g%c", value, i % members ? ' ' : '\n');
    return fclose(target);
}
"""
SITES = 128 * 128


@pytest.mark.parametrize(
    ("compiler", "name", "source"),
    [("gfortran", "a.f90", FORTRAN), ("cc", "a.c", C)],
    ids=["f", "c"],
)
def test_every_bit_of_every_member_arrives(tmp_path, compiler, name, source):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    (tmp_path / name).write_text(source)
    subprocess.run([compiler, "-o", "echo", name], cwd=tmp_path, check=True)
    random = np.random.default_rng(0)
    p = SimpleNamespace(
        k=np.array([1e-200 / 3, -2, 1e150 / 7]),
        A=random.standard_normal((2, 3, 3)),
        drag=random.standard_normal((SITES, 3)),
        rain=0.1,
    )
    expected = np.vstack([p.k, *p.A, p.drag, [0.1] * 3])
    step = Command(["./echo", "{parameters}", "{output}", "{members}"], chunk=2, folder=tmp_path)
    np.testing.assert_array_equal(step(np.zeros(expected.shape), 0.0, 1.0, p), expected)


def test_the_file_is_as_the_manual_shows(tmp_path):
    script = 'cp "$0" "$1"; touch input.txt'
    step = Command(["sh", "-c", script, "{parameters}", tmp_path / "seen"], chunk=2)
    p = SimpleNamespace(k=[0.4, 0.38127], drag=[[1, 1.5], [2, 2.25], [3, 1e-5]])
    step(np.zeros((1, 2)), 0.0, 1.0, p)
    assert (tmp_path / "seen").read_text() == "k 1\n0.4 0.38127\ndrag 3\n1 1.5\n2 2.25\n3 1e-05\n"


def test_arguments_that_are_too_long_point_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    p = SimpleNamespace(drag=np.full((4 * SITES, 1), 1 / 3))
    with pytest.raises(ModelError, match=r"too long.*\{parameters\}"):
        Command(["true", "{p.drag}"])(np.zeros((1, 1)), 0.0, 1.0, p)

"""The Fortran module mirrors the C header, and its example finds what it planted."""

import re

import halofly
import numpy as np
from support.boxes import ROOT
from support.compile import compile_host
from support.launch import TESTS, run

MODULE = ROOT / "include" / "halofly.f90"
HEADER = re.sub(r"/\*.*?\*/", "", (ROOT / "include" / "halofly.h").read_text(), flags=re.S)
STRICT = ["-std=f2008", "-pedantic", "-fcheck=all"]


def test_the_example_finds_its_haloes_on_two_ranks(tmp_path):
    example = compile_host([MODULE, ROOT / "examples/fortran/find_haloes.f90"], tmp_path, STRICT)
    output = run(example, ranks=2).stdout
    lines = re.findall(r"halo (\d+) at(.*) of mass(.*) 1e10 Msun/h", output)
    haloes = np.array([" ".join(line).split() for line in sorted(lines)], float)
    planted = np.array([2000, 1000, 500])
    assert haloes[:, 0].tolist() == [0, 1, 2]
    np.testing.assert_allclose(haloes[:, 1:4], [[3, 6, 12], [13, 2, 8], [9, 11, 4]], atol=0.05)
    np.testing.assert_allclose(haloes[:, 4], planted * 0.3 * 27.748 * 0.5**3, rtol=0.03)
    members = [int(count) for count in re.findall(r"has (\d+) members", output)]
    np.testing.assert_allclose(members, [planted.sum() / 2] * 2, rtol=0.03)


def test_strings_views_and_every_call(tmp_path):
    (tmp_path / "settings").write_text("ScaleFactors 0.5\n")
    host = compile_host([MODULE, TESTS / "hosts" / "fortran_calls.f90"], tmp_path, STRICT)
    assert run(host, cwd=tmp_path).stdout.strip() == halofly.__version__


def test_every_function_of_the_header_is_bound():
    functions = set(re.findall(r"\b(halofly_\w+)\(", HEADER))
    assert functions == set(re.findall(r'name="(halofly_\w+)"', MODULE.read_text()))


def test_types_defaults_and_constants_are_those_of_c(tmp_path):
    """Both programs are generated from the header, so a field that Fortran lacks fails too."""
    in_c, in_fortran, variables = [], [], []
    for constant in [*re.findall(r"(HALOFLY_\w+) = ", HEADER), "HALOFLY_NO_MPI"]:
        in_c.append(f'printf("{constant} %d\\n", {constant});')
        in_fortran.append(f"print *, '{constant}', {constant}")
    structs = re.findall(r"typedef struct (\w+) \{(.*?)\}", HEADER, re.S)
    assert len(structs) == 7
    for struct, body in structs:
        value = struct.removeprefix("halofly_")
        in_c.append(f"{struct} {value} = {struct.upper()}_INIT;")
        in_c.append(f'printf("{struct} %zu\\n", sizeof {value});')
        variables.append(f"type({struct}), target :: {value}")
        in_fortran.append(f"print *, '{struct}', c_sizeof({value})")
        if "struct_size" in body:
            in_fortran.append(f"{value}%struct_size = c_sizeof({value})")
        for kind, field in re.findall(r"(\w+) \*?(\w+)(?:\[3\])?;", body):
            c, fortran = f"{value}.{field}", f"{value}%{field}"
            in_c.append(f'printf("{c} %zu %zu\\n", offsetof({struct}, {field}), sizeof {c});')
            in_fortran.append(
                f"print *, '{c}', address(c_loc({fortran})) - address(c_loc({value})), &\n"
                f"  size(transfer({fortran}, [0_c_int8_t]))"
            )
            if kind != "halofly_field":  # whose padding is undefined
                in_c.append(f'for (size_t i = 0; i < sizeof {c}; ++i) printf("%d ", ')
                in_c.append(f"((signed char *)&{c})[i]);")
                in_fortran.append(f"print *, transfer({fortran}, [0_c_int8_t])")

    sources = {
        "in_c.c": ["#include <halofly.h>", "#include <stdio.h>", "int main(void) {", *in_c, "}"],
        "in_fortran.f90": [
            *("use iso_c_binding", "use halofly", "implicit none", *variables, *in_fortran),
            *("contains", "integer(c_intptr_t) function address(place)", "type(c_ptr) :: place"),
            *("address = transfer(place, address)", "end function", "end"),
        ],
    }
    for name, lines in sources.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    from_c = run(compile_host([tmp_path / "in_c.c"], tmp_path)).stdout
    from_fortran = run(compile_host([MODULE, tmp_path / "in_fortran.f90"], tmp_path)).stdout
    assert from_fortran.split() == from_c.split()

"""Builds the Cython core. Everything else is in pyproject.toml.

GLOBOPT_SANITIZE=1 builds with bounds checks, AddressSanitizer and UBSan.
"""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("src/globopt/_core")
SANITIZE = os.environ.get("GLOBOPT_SANITIZE") == "1"
JOBS = os.cpu_count() or 1

if sys.platform == "win32":
    compile_flags, link_flags = ["/O2", "/std:c++17", "/fp:precise"], []
else:
    # Without contraction, every clone of a vector kernel rounds alike.
    compile_flags, link_flags = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off", "-fno-math-errno"], []
    if SANITIZE:
        link_flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
        compile_flags += ["-O1", "-g1", "-D_GLIBCXX_ASSERTIONS", *link_flags]

extensions = [
    Extension(
        f"globopt._core.{source.stem}",
        [source.as_posix()],
        depends=[header.as_posix() for header in CORE.glob("*.h")],
        include_dirs=[numpy.get_include(), CORE.as_posix()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
        language="c++",
    )
    for source in sorted(CORE.glob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "wraparound": False,
    "initializedcheck": SANITIZE,
    "cdivision": True,
    "auto_pickle": False,
}
build = "build/sanitize" if SANITIZE else "build"

setup(
    ext_modules=cythonize(
        extensions, compiler_directives=directives, include_path=["src"], build_dir=f"{build}/cython"
    ),
    options={"build": {"build_base": build}, "build_ext": {"parallel": JOBS}},
)

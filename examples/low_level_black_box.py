"""Maximise a convex function written in C, which the search calls without the GIL.

Without a C compiler the same function is made with ctypes. That has the same interface, but the speed of Python.
"""

import ctypes
import math
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import LowLevelCallable

import globopt as go

SOURCE = """
#include <math.h>

/* The sum of cosh(rate * y[i]). `data` points to the rate. */
double fun(int n, double *y, void *data) {
    double rate = *(double *)data, total = 0;
    for (int i = 0; i < n; i++) total += cosh(rate * y[i]);
    return total;
}

void grad(int n, double *y, double *out, void *data) {
    double rate = *(double *)data;
    for (int i = 0; i < n; i++) out[i] = rate * sinh(rate * y[i]);
}
"""
Doubles = ctypes.POINTER(ctypes.c_double)
Fun = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, Doubles, ctypes.c_void_p)
Grad = ctypes.CFUNCTYPE(None, ctypes.c_int, Doubles, Doubles, ctypes.c_void_p)


def compiled(compiler):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, target = Path(folder, "box.c"), Path(folder, "box.so")
        source.write_text(SOURCE)
        subprocess.run([compiler, "-O2", "-shared", "-fPIC", source, "-o", target, "-lm"], check=True)
        library = ctypes.CDLL(str(target))
    return Fun(("fun", library)), Grad(("grad", library))


def interpreted():
    def fun(n, y, data):
        rate = ctypes.cast(data, Doubles)[0]
        return sum(math.cosh(rate * y[i]) for i in range(n))

    def grad(n, y, out, data):
        rate = ctypes.cast(data, Doubles)[0]
        for i in range(n):
            out[i] = rate * math.sinh(rate * y[i])

    return Fun(fun), Grad(grad)


compiler = shutil.which("cc")
fun, grad = compiled(compiler) if compiler else interpreted()
rate = ctypes.c_double(0.5)  # must outlive the solve
data = ctypes.c_void_p(ctypes.addressof(rate))
strain = go.convex(LowLevelCallable(fun, data), LowLevelCallable(grad, data), name="strain")

# The worst strain that 30 loads with a limited total can put on 3 joints.
C = np.random.default_rng(0).normal(size=(3, 30))
loads = go.Variable(30, lb=0, ub=1, name="loads")
result = go.maximize(strain(C @ loads), [go.sum(loads) <= 4])
print(result)
assert result.success
assert math.isclose(result.fun, np.cosh(rate.value * C @ result.x).sum())

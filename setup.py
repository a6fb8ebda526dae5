"""The C extension. If it cannot be built, the install goes on, and NumPy does its work."""

from glob import glob

from setuptools import Extension, setup

kernels = Extension(
    "rpca_fast.kernels._compiled",
    sorted(glob("rpca_fast/kernels/*.c")),
    depends=glob("rpca_fast/kernels/*.h"),
    # These let the loops be vectorised, and leave the meaning of NaN and infinity as it is.
    extra_compile_args=["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"],
    optional=True,
    py_limited_api=True,
)
setup(ext_modules=[kernels])

import re
from pathlib import Path

from setuptools import find_packages, setup

here = Path(__file__).parent
source = (here / "snes_aa" / "__init__.py").read_text(encoding="utf-8")

setup(
    name="snes-aa",
    version=re.search(r'__version__ = "(.+)"', source)[1],
    description="Composite Anderson acceleration with optimized damping, as PETSc SNES types",
    long_description=(here / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    packages=find_packages(include=["snes_aa*"]),
    package_data={"snes_aa": ["py.typed", "*.pyi"]},
    python_requires=">=3.9",
    install_requires=["petsc4py", "mpi4py", "numpy>=1.22"],
    extras_require={
        "plot": ["matplotlib", "tqdm"],
        "test": ["pytest", "hypothesis"],
        "lint": ["ruff==0.14.0", "mypy==1.18.2"],
    },
    classifiers=["Topic :: Scientific/Engineering :: Mathematics", "Typing :: Typed"],
)

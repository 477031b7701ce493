"""Builds the native parts: the vehicle model, the built-in autopilot's inner loop, and what runs beside PX4."""

import shutil
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError, LinkError

SIM, BUILTIN, CORE = "hil/sim/native", "hil/targets/builtin/native", "firmware_patches/core"
FLAGS = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off"]
PROGRAMS = ("hil-bridge", "hil-pacer.so") if sys.platform == "linux" else ("hil-bridge",)


class BuildNative(build_ext):
    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []

    def build_extensions(self) -> None:
        # Logs can be judged without these parts. With a compiler at hand, an error in them still ends the build.
        if not self._has_compiler():
            self.warn("there is no C++ compiler, so this installation will judge logs but not fly")
            self.extensions = []
            return
        super().build_extensions()
        folder = Path(self.get_ext_fullpath("hil.sim._model")).parent
        objects = self._compile("bridge.cpp", "model.cpp")
        try:
            # Static, so that it runs in any Linux image.
            static = ["-static", "-s"] if sys.platform == "linux" else []
            self.compiler.link_executable(objects, "hil-bridge", str(folder), extra_postargs=static, target_lang="c++")
        except LinkError:
            self.compiler.link_executable(objects, "hil-bridge", str(folder), target_lang="c++")
        if "hil-pacer.so" in PROGRAMS:
            # Tied to no version of the C library, for the same reason.
            pacer = str(folder / "hil-pacer.so")
            self.compiler.link_shared_object(self._compile("pacer.cpp"), pacer, extra_postargs=["-nostdlib"])

    def _has_compiler(self) -> bool:
        trial = Path(self.build_temp, "trial.cpp")
        trial.parent.mkdir(parents=True, exist_ok=True)
        trial.write_text("#include <unistd.h>\n#include <optional>\n")
        try:
            self.compiler.compile([str(trial)], self.build_temp, extra_postargs=FLAGS)
        except (BaseError, CCompilerError, OSError):
            return False
        return True

    def _compile(self, *names: str) -> list[str]:
        return self.compiler.compile([f"{SIM}/{name}" for name in names], self.build_temp, extra_postargs=FLAGS)

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        # An earlier build's libraries, named for one Python, would be found first.
        for stale in Path("hil").rglob("_*.cpython-*.so"):
            stale.unlink()
        for name in PROGRAMS if self.extensions else ():
            Path("hil/sim", name).unlink(missing_ok=True)
            shutil.copy(Path(self.build_lib, "hil/sim", name), "hil/sim")


def library(name: str, *sources: str) -> Extension:
    return Extension(
        name,
        sources=[*sources, f"{SIM}/model.cpp"],
        depends=sorted(str(path) for folder in (SIM, BUILTIN, CORE) for path in Path(folder).glob("*.?pp")),
        include_dirs=[SIM, CORE],
        extra_compile_args=FLAGS,
        language="c++",
        py_limited_api=True,  # it is loaded by ctypes, so one wheel serves every Python
    )


setup(
    packages=[*find_packages(include=["hil", "hil.*"]), "hil.acceptance", "hil.firmware_patches", "hil.fixtures"],
    cmdclass={"build_ext": BuildNative},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
    ext_modules=[
        library("hil.sim._model", f"{SIM}/hitl.cpp"),
        library(
            "hil.targets.builtin._inner_loop", f"{BUILTIN}/autopilot.cpp", f"{CORE}/tuner.cpp", f"{CORE}/settings.cpp"
        ),
    ],
)

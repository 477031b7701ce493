"""Builds the two native parts: the built-in autopilot's inner loop, and the bridge that runs beside PX4."""

import shutil
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import LinkError

NATIVE, CORE = "hil/sim/native", "firmware_patches/core"
FLAGS = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off"]


class BuildNative(build_ext):
    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []

    def build_extension(self, ext: Extension) -> None:
        super().build_extension(ext)
        sources = [f"{NATIVE}/bridge.cpp", f"{NATIVE}/model.cpp"]
        objects = self.compiler.compile(sources, output_dir=self.build_temp, extra_postargs=FLAGS)
        folder = str(Path(self.get_ext_fullpath(ext.name)).parent)
        try:
            # Static, so that it runs in any Linux image.
            static = ["-static", "-s"] if sys.platform == "linux" else []
            self.compiler.link_executable(objects, "hil-bridge", folder, extra_postargs=static, target_lang="c++")
        except LinkError:
            self.compiler.link_executable(objects, "hil-bridge", folder, target_lang="c++")

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        Path("hil/sim/hil-bridge").unlink(missing_ok=True)
        shutil.copy(Path(self.build_lib, "hil/sim/hil-bridge"), "hil/sim")


setup(
    packages=[*find_packages(include=["hil", "hil.*"]), "hil.acceptance", "hil.firmware_patches", "hil.fixtures"],
    cmdclass={"build_ext": BuildNative},
    ext_modules=[
        Extension(
            "hil.sim._inner_loop",
            sources=[f"{NATIVE}/autopilot.cpp", f"{NATIVE}/model.cpp", f"{CORE}/tuner.cpp", f"{CORE}/settings.cpp"],
            depends=sorted(str(path) for folder in (NATIVE, CORE) for path in Path(folder).glob("*.?pp")),
            include_dirs=[CORE],
            extra_compile_args=FLAGS,
            language="c++",
        )
    ],
)

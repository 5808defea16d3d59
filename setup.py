"""The repository root is the package, whose subpackages pyproject.toml cannot find by itself."""

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class WithoutThisFile(build_py):
    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        found = super().find_package_modules(package, package_dir)
        return [entry for entry in found if entry[:2] != ("lotwise", "setup")]


setup(packages=["lotwise", *(f"lotwise.{name}" for name in find_packages())], cmdclass={"build_py": WithoutThisFile})

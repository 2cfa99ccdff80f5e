"""Our own packages and the libraries that they need, for the image's Python."""

import hashlib
import shutil
import sys
import tempfile
import tomllib
from importlib import metadata, util
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from firmware._image.programs import Progress, run
from railway._errors import BadInput

DISTRIBUTION = "wayside-ptc"
PYTHON = "3.11"
HOST_CAN_COMPILE = sys.implementation.cache_tag == f"cpython-{PYTHON.replace('.', '')}"

_PACKAGES = ("railway", "radio", "wiu", "loco_client", "office", "firmware", "board_configs", "ptc")
_EXTRAS = ("pi", "web")
# These have no arm64 wheel, and fall back on pure Python.
_SOURCE_ONLY = {"crcmod"}
# pip takes a platform literally, so every C library up to Debian 12's is named.
_PLATFORMS = ("manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37)))
_BOARD = {
    "sys_platform": "linux",
    "platform_system": "Linux",
    "platform_machine": "aarch64",
    "python_version": PYTHON,
}


def declared_requirements() -> list[str]:
    """A checkout's own list comes first, since its installed metadata is only as new as the last install."""
    source = Path(__file__).parents[2] / "pyproject.toml"
    project = tomllib.loads(source.read_text(encoding="utf-8")).get("project", {}) if source.is_file() else {}
    if project.get("name") != DISTRIBUTION:
        return metadata.requires(DISTRIBUTION) or []
    lines = list(project["dependencies"])
    for extra, optional in project["optional-dependencies"].items():
        for name, _, marker in (line.partition(";") for line in optional):
            lines.append(f"{name}; extra == '{extra}'" + (f" and ({marker})" if marker else ""))
    return lines


def requirements(declared: list[str]) -> list[Requirement]:
    """Those of the package's own list that a board needs."""
    known = [Requirement(line) for line in declared]
    extras, needed = ["", *_EXTRAS], {}
    for extra in extras:
        for requirement in known:
            if requirement.marker and not requirement.marker.evaluate({**_BOARD, "extra": extra}):
                continue
            if requirement.name == DISTRIBUTION:
                extras += sorted(requirement.extras.difference(extras))
            else:
                plain = str(requirement).partition(";")[0].strip()
                needed[plain] = Requirement(plain)
    return [needed[name] for name in sorted(needed)]


def libraries_in(cache: Path, *, fresh: bool, progress: Progress) -> Path:
    """A cached folder of them, at the versions installed here, so that a board runs what was tried."""
    needed = requirements(declared_requirements())
    # Of two copies, the first on the path is the one in use.
    copies = reversed(list(metadata.distributions()))
    installed = {canonicalize_name(found.name): found.version for found in copies if found.name}
    wanted = [f"{requirement} {installed.get(canonicalize_name(requirement.name))}" for requirement in needed]
    folder = cache / f"python{PYTHON}-{hashlib.sha256(repr(wanted).encode()).hexdigest()[:12]}"
    if folder.is_dir() and not fresh:
        return folder
    if util.find_spec("pip") is None:
        raise BadInput(f"cannot find pip. Run: {sys.executable} -m ensurepip")
    with tempfile.TemporaryDirectory(dir=cache) as name:
        pins, draft = Path(name, "constraints.txt"), Path(name, "libraries")
        pins.write_text("".join(f"{name}=={version}\n" for name, version in installed.items()))
        try:
            _install(needed, draft, f"--constraint={pins}")
        except BadInput:
            progress("Not every version installed here is to be had for arm64; taking the newest")
            shutil.rmtree(draft, ignore_errors=True)
            _install(needed, draft)
        shutil.rmtree(folder, ignore_errors=True)
        draft.replace(folder)
    return folder


def copy_ours(site: Path) -> None:
    """Copies the running code, whether that is an installed wheel or a checkout."""
    for package in _PACKAGES:
        spec = util.find_spec(package)
        assert spec
        assert spec.origin
        shutil.copytree(
            Path(spec.origin).parent, site / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    ours = metadata.distribution(DISTRIBUTION)
    record = site / f"{DISTRIBUTION.replace('-', '_')}-{ours.version}.dist-info"
    record.mkdir()
    for name in ("METADATA", "entry_points.txt"):
        (record / name).write_text(ours.read_text(name) or "", encoding="utf-8")


def fingerprint(site: Path) -> str:
    """Tells apart two builds of one version number."""
    digest = hashlib.sha256()
    for path in sorted(path for package in _PACKAGES for path in (site / package).rglob("*")):
        if path.is_file() and path.suffix != ".pyc":
            digest.update(b"%s\0%s\0" % (path.relative_to(site).as_posix().encode(), path.read_bytes()))
    return digest.hexdigest()


def versions(site: Path) -> dict[str, str]:
    return dict(sorted((found.name, found.version) for found in metadata.distributions(path=[str(site)])))


def _install(needed: list[Requirement], target: Path, *options: str) -> None:
    compiled = "--compile" if HOST_CAN_COMPILE else "--no-compile"
    pip = (sys.executable, "-m", "pip", "install", "--quiet", compiled, f"--target={target}", *options)
    if sources := [str(requirement) for requirement in needed if requirement.name in _SOURCE_ONLY]:
        run(*pip, "--no-deps", *sources)
        for built_for_host in list(target.rglob("*.so")):
            built_for_host.unlink()
    wheels = [str(requirement) for requirement in needed if requirement.name not in _SOURCE_ONLY]
    platforms = [f"--platform={platform}" for platform in _PLATFORMS]
    run(*pip, "--only-binary=:all:", f"--python-version={PYTHON}", *platforms, *wheels)
    # These name paths on the building machine.
    shutil.rmtree(target / "bin", ignore_errors=True)
    for origin in target.glob("*.dist-info/direct_url.json"):
        origin.unlink()

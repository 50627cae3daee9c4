"""Reads a source tree, and lists what breaks the layout of docs/contributing/architecture.md."""

import ast
import re

# Each may use itself and those before it.
CPP_ORDER = [
    "support", "parallel", "config", "spatial", "input", "nn", "spectral", "grouping", "gather",
    "profile", "properties", "measure", "catalogue", "columns", "history", "io",
    "lightcone", "methods", "run", "api", "bindings",
]  # fmt: skip
PYTHON_ORDER = [
    "base", "io", "finder", "scoring", "reports", "nn", "training", "methods", "workflows",
    "__init__", "cli",
]  # fmt: skip
# The modules at the top of the package are "base", except for these.
TOP_MODULES = dict.fromkeys(("finder", "fof", "offline", "dumps"), "finder")
TOP_MODULES |= {"__init__": "__init__", "__main__": "cli"}
LIBRARY_OWNERS = {r"mpi\.h": "parallel", r"(torch|ATen|c10)/.*": "nn"}
BUILDS_ON = {("substructure", "haloes")}

REGISTRIES = ("cpp/methods/registry.cpp", "python/halofly/methods/registry.py")
# The stub declares all that the module has, and so the methods' own bindings too.
STUB = "python/halofly/_core.pyi"
SEARCHED = (
    ".ci", "benchmarks", "cmake", "cpp", "examples", "include", "python", "scripts",
    "CMakeLists.txt", "Makefile", "pyproject.toml",
)  # fmt: skip
# Words that can only mean a method. The others' names are also plain nouns of the field.
OWN_WORDS = {"protohaloes": "protohalo", "painting": r"\b(?:ldl|ksz|tsz|xray)\b"}


def method_folders(root):
    """For each folder, the names of the methods that it defines, and its own."""
    return {
        folder.name: {
            folder.name,
            *re.findall(r"MethodInfo (\w+)_method\(", _joined(folder.glob("*.cpp"))),
        }
        for folder in sorted((root / "cpp/methods").iterdir())
        if folder.is_dir()
    }


def _joined(paths):
    return "".join(path.read_text() for path in paths)


def _method_of(parts, folders):
    """The method folder of a path below cpp/ or the package, if it lies in one."""
    return parts[1] if parts[0] == "methods" and parts[1:] and parts[1] in folders else None


def _may_use(user, used):
    return used in (None, user) or (user, used) in BUILDS_ON


def _is_in_order(order, user, used):
    """A folder that has no place in the order may neither use nor be used."""
    return user in order and used in order and order.index(used) <= order.index(user)


def wrong_includes(root):
    """As (file, header)."""
    cpp, folders, faults = root / "cpp", method_folders(root), set()
    for path in (path for path in cpp.rglob("*") if path.suffix in (".cpp", ".hpp", ".c", ".h")):
        parts = path.relative_to(cpp).parts
        method = _method_of(parts, folders)
        layer = "bindings" if method and path.name == "bindings.cpp" else parts[0]
        for header in re.findall(r'^\s*#\s*include\s*["<](.*?)[">]', path.read_text(), re.M):
            is_right = all(
                layer == owner
                for library, owner in LIBRARY_OWNERS.items()
                if re.fullmatch(library, header)
            )
            found = [one.resolve() for one in (path.parent / header, cpp / header) if one.is_file()]
            if found and found[0].is_relative_to(cpp.resolve()):
                used = found[0].relative_to(cpp.resolve()).parts
                is_right &= _is_in_order(CPP_ORDER, layer, used[0])
                is_right &= _may_use(method, _method_of(used, folders))
            if not is_right:
                faults.add((path.relative_to(root).as_posix(), header))
    return faults


def _imports(path, package):
    """Each of the package's modules that a file imports, wherever in it, as a path's parts."""
    home = ("halofly", *path.relative_to(package).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        modules = []
        if isinstance(node, ast.Import):
            modules = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = [*home[: len(home) + 1 - node.level]] if node.level else []
            source += node.module.split(".") if node.module else []
            for name in (alias.name for alias in node.names):
                place = package.joinpath(*source[1:], name)
                is_module = any(place.with_suffix(end).exists() for end in ("", ".py", ".pyi"))
                modules.append([*source, name] if is_module else source)
        yield from (tuple(one[1:]) or ("__init__",) for one in modules if one[0] == "halofly")


def wrong_imports(root):
    """As (file, module)."""
    package, folders, faults = root / "python/halofly", method_folders(root), set()

    def layer(parts):
        return parts[0] if (package / parts[0]).is_dir() else TOP_MODULES.get(parts[0], "base")

    for path in package.rglob("*.py"):
        parts, name = path.relative_to(package).with_suffix("").parts, path.relative_to(root)
        for used in _imports(path, package):
            may_use = _may_use(_method_of(parts, folders), _method_of(used, folders))
            may_use |= name.as_posix() in REGISTRIES
            if not (may_use and _is_in_order(PYTHON_ORDER, layer(parts), layer(used))):
                faults.add((name.as_posix(), ".".join(used)))
    return faults


def _mentions(root, folder, names):
    """Matches the ways in which code names one of a folder's methods."""
    name = f"(?:{'|'.join(names)})"
    ways = [
        rf"""["']{name}["']""",
        rf"\bmethods[./]{name}\b(?!\.md)",
        rf"\b(?:[Mm]ethod[ =]+|card )`?{name}\b",
        rf"\b{name}_method\b",
        *(rf"\b{one.title()}Method\b" for one in names),
        rf"^ *(?:\w+ \| )*{name}(?: \| \w+)*\)$",  # A branch of a shell's `case`.
    ]
    bindings = _joined((root / "cpp/methods" / folder).glob("bindings.cpp"))
    ways += [rf"\b_core\.{one}\b" for one in re.findall(r'module\.\w+\(\s*"(\w+)"', bindings)]
    ways += [f"(?i:{OWN_WORDS[folder]})"] if folder in OWN_WORDS else []
    return re.compile("|".join(ways), re.M)


def _owner(parts, folders):
    """In benchmarks/ and scripts/, a method owns the files and folders that are named after it."""
    if parts[0] in ("benchmarks", "scripts"):
        words = set(re.split(r"[/_.-]", "/".join(parts)))
        return next((folder for folder, names in folders.items() if names & words), None)
    inner = parts[1:] if parts[0] == "cpp" else parts[2:] if parts[0] == "python" else ()
    return _method_of(inner, folders) if inner else None


def named_methods(root):
    """As (file, method folder), for the files that name a method that is not theirs."""
    folders, faults = method_folders(root), set()
    mentions = {folder: _mentions(root, folder, names) for folder, names in folders.items()}
    for path in (one for top in SEARCHED for one in (root / top, *(root / top).glob("**/*"))):
        name = path.relative_to(root)
        is_source = path.is_file() and path.suffix not in (".pt", ".ldl", ".pyc", ".md")
        if is_source and name.as_posix() not in (*REGISTRIES, STUB):
            owner, text = _owner(name.parts, folders), path.read_text(errors="replace")
            faults |= {
                (name.as_posix(), folder)
                for folder, mention in mentions.items()
                if not _may_use(owner, folder) and mention.search(text)
            }
    return faults


def types_defined_twice(root):
    """The C++ types with external linkage that two files define, which the linker would mix up."""
    places = {}
    for path in (root / "cpp").glob("**/*.[ch]pp"):
        text = re.sub(
            r"^namespace \{$.*?^\}  // namespace$", "", path.read_text(), flags=re.M | re.S
        )
        for name in re.findall(
            r"^(?:struct|class|enum class) (\w+)(?: final)? (?:\{|:)", text, re.M
        ):
            places.setdefault(name, set()).add(path.relative_to(root).as_posix())
    return {name: files for name, files in places.items() if len(files) > 1}

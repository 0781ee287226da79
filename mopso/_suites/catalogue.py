"""Which of pymoo's problems have a name here, and how their sizes are passed to pymoo."""

from typing import Any

from mopso._common.checks import real, whole
from mopso._problem.values import MAX_OBJECTIVES

MAX_VARIABLES = 10_000
WFG_DISTANCE_VARIABLES = 20


def _numbered(prefix: str, *numbers: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in numbers)


_DTLZ = (
    *_numbered("dtlz", *range(1, 8)),
    *("dtlz1^-1", "sdtlz1", "convex_dtlz2", "convex_dtlz4"),
    *("c1dtlz1", "c1dtlz3", "c2dtlz2", "c3dtlz1", "c3dtlz4"),
    *("dc1dtlz1", "dc1dtlz3", "dc2dtlz1", "dc2dtlz3", "dc3dtlz1", "dc3dtlz3"),
)

# Each name's options
OPTIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_numbered("zdt", *range(1, 7)), ("variables",)),
    **dict.fromkeys(_DTLZ, ("variables", "objectives")),
    **dict.fromkeys(_numbered("wfg", *range(1, 10)), ("variables", "objectives")),
    **dict.fromkeys(_numbered("mw", *range(1, 15)), ("variables",)),
    **dict.fromkeys(_numbered("ctp", *range(1, 9)), ("variables",)),
    **dict.fromkeys(_numbered("dascmop", *range(1, 10)), ("difficulty",)),
    **dict.fromkeys(("bnh", "srn", "tnk", "osy", "truss2d", "welded_beam", "carside"), ()),
    **dict.fromkeys(_numbered("df", *range(1, 15)), ("variables", "time")),
}
OPTIONS.update(dict.fromkeys(_numbered("mw", 4, 8, 14), ("variables", "objectives")))
OPTIONS["zdt5"] = ()


def build(name: str, **options: Any) -> Any:
    """The pymoo problem. An option that is None keeps its default, and a fixed size may be restated."""
    from pymoo.problems import get_problem

    given = {option: _checked(option, value) for option, value in options.items() if value is not None}
    used = {option: value for option, value in given.items() if option in OPTIONS[name]}
    if name.startswith("wfg"):
        source = get_problem(name, **_wfg_sizes(name, **used))
    elif name.startswith("dascmop"):
        source = get_problem(name, used.get("difficulty", 1))
    else:
        source = get_problem(name, **_arguments(name, get_problem(name), **used))
    if name == "zdt5":  # it is defined on bits, which pymoo does not declare
        source.vtype = bool
    fixed = {option: value for option, value in given.items() if option not in used}
    check_fixed(name, fixed, source.n_var, source.n_obj)
    return source


def check_fixed(name: str, options: dict[str, Any], variables: int, objectives: int) -> None:
    """Refuse options that a problem does not have, unless they only restate its size."""
    sizes = {"variables": variables, "objectives": objectives}
    for option, value in options.items():
        if value is None or value == sizes.get(option):
            continue
        if option in sizes:
            raise ValueError(f"{name!r} always has {sizes[option]} {option}, not {value!r}")
        family = "DF" if option == "time" else "DAS-CMOP"
        raise ValueError(f"{name!r} has no option {option!r}; only the {family} problems do")


def _checked(option: str, value: Any) -> float:
    if option == "time":
        return real(option, value, 0, 1e9)
    limits = {"variables": (2, MAX_VARIABLES), "objectives": (2, MAX_OBJECTIVES), "difficulty": (1, 16)}
    return whole(option, value, *limits[option])


def _arguments(
    name: str, default: Any, variables: Any = None, objectives: Any = None, time: Any = None
) -> dict[str, Any]:
    """By default, each further objective brings one further variable."""
    objectives = objectives or default.n_obj
    variables = variables or default.n_var + objectives - default.n_obj
    if variables < objectives:
        raise ValueError(f"{name!r} with {objectives} objectives needs as many variables, not {variables}")
    arguments = {
        "variables": ("n_var", variables),
        "objectives": ("n_obj", objectives),
        "time": ("time", time),
    }
    return dict(arguments[option] for option in OPTIONS[name])


def _wfg_sizes(name: str, variables: Any = None, objectives: Any = 2) -> dict[str, Any]:
    """pymoo has no default sizes for WFG. It puts a point's place on the front in the first variables."""
    positions = max(4, 2 * (objectives - 1))
    variables = variables or positions + WFG_DISTANCE_VARIABLES
    if variables <= positions:
        raise ValueError(
            f"{name!r} with {objectives} objectives needs more than {positions} variables, not {variables}"
        )
    if name in ("wfg2", "wfg3") and variables % 2:
        raise ValueError(f"{name!r} needs an even number of variables, not {variables}")
    return {"n_var": variables, "n_obj": objectives}

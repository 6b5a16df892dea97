"""How the R packages take a model, its data and its settings. `record.R` gets these too."""

from __future__ import annotations

from platelet.reading.r.values import Arguments, Numbers, Unknown, Value, match_arguments

_BUGS = ("data", "inits", "parameters.to.save", "model.file", "n.chains", "n.iter")
_RUNJAGS = ("model", "monitor", "data", "n.chains", "inits")
# The leading parameters of each function that takes a model.
FITTING = {
    "jags.model": ("file", "data", "inits", "n.chains"),
    **dict.fromkeys(("jags", "jags2", "jags.parallel", "jagsUI", "jags.basic", "autojags"), _BUGS),
    "bugs": _BUGS,
    "run.jags": _RUNJAGS,
    "autorun.jags": _RUNJAGS,
}
OPENBUGS = ("data", "inits", "parameters.to.save", "n.iter", "model.file", "n.chains")
# Those that name the monitors of a model from jags.model.
SAMPLING = dict.fromkeys(("coda.samples", "jags.samples"), ("model", "variable.names"))
ROLES = {
    **dict.fromkeys(("file", "model", "model.file"), "model"),
    **dict.fromkeys(("monitor", "parameters.to.save", "variable.names"), "monitor"),
    "data": "data",
    "inits": "inits",
    "n.chains": "chains",
}
PACKAGES = ("rjags", "R2jags", "jagsUI", "runjags", "R2WinBUGS", "R2OpenBUGS")


def by_role(function: str, arguments: Arguments) -> dict[str, Value]:
    matched, _ = match_arguments((FITTING | SAMPLING)[function], arguments)
    if function == "bugs" and isinstance(matched.get("model.file"), Numbers):
        matched, _ = match_arguments(OPENBUGS, arguments)
    roles = {ROLES[name]: value for name, value in matched.items() if name in ROLES}
    for name, value in arguments:
        if name == "..." and isinstance(value, Unknown):
            roles.setdefault("data", value)
    return roles

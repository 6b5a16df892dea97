"""How the R packages take a model, its data and its settings. `record.R` gets these too.

The parameters are those of rjags 4, R2jags 0.8, jagsUI 1.6, runjags 2.2, R2WinBUGS 2.1,
R2OpenBUGS 3.2 and BRugs 0.9. Where two packages share a function's name, the first one's
parameters come in their order, and the other's follow.
"""

from __future__ import annotations

from collections.abc import Sequence

from platelet.reading.r.values import Arguments, Numbers, Unknown, Value


def _names(*lists: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(" ".join(lists).split()))


_LEADING = "data inits parameters.to.save model.file n.chains"
_R2JAGS = """n.iter n.burnin n.thin DIC pD n.iter.pd n.adapt working.directory jags.seed refresh
    progress.bar digits RNGname jags.module quiet checkMissing"""
_JAGSUI = """n.adapt n.iter n.burnin n.thin modules factories parallel n.cores DIC store.data
    codaOnly seed bugs.format verbose"""
_WINBUGS = """n.iter n.burnin n.thin n.sims bin debug DIC digits codaPkg bugs.directory program
    working.directory clearWD useWINE WINE newWINE WINEPATH bugs.seed summary.only save.history
    over.relax"""
_OPENBUGS = "n.burnin n.thin saveExec restart debug DIC digits codaPkg OpenBUGS.pgm"
# Those after method.options are handed on to the method, and to the summary of the fit.
_RUNJAGS = """datalist initlist jags silent.jags modules factories summarise mutate thin
    keep.jags.files tempdir jags.refresh batch.jags method method.options n.sims nsims cl
    remote.jags rjags by progress.bar vars psrf.target normalise.mcmc modeest.opts confidence
    autocorr.lags custom plots plot.type col summary.iters trace.iters separate.chains
    trace.options density.options histogram.options ecdfplot.options acplot.options"""
_RUN = _names("model monitor data n.chains inits burnin sample adapt noread.monitor", _RUNJAGS)
_AUTORUN = _names(
    "model monitor data n.chains inits startburnin startsample adapt", _RUNJAGS,
    "thin.sample raftery.options crash.retry interactive max.time",
)  # fmt: skip

RUNJAGS = {"run.jags": _RUN, "run.JAGS": _RUN, "autorun.jags": _AUTORUN, "autorun.JAGS": _AUTORUN}
WINBUGS = {
    "bugs": _names(_LEADING, _WINBUGS, _OPENBUGS),
    "openbugs": _names(
        _LEADING, "n.iter n.burnin n.thin n.sims DIC bugs.directory working.directory digits",
        "over.relax seed",
    ),
    "BRugsFit": _names(
        "modelFile data inits numChains parametersToSave nBurnin nIter nThin coda DIC",
        "working.directory digits seed BRugsVerbose",
    ),
}  # fmt: skip
# The parameters of each function that takes a model.
FITTING = {
    "jags.model": _names("file data inits n.chains n.adapt quiet"),
    "jags": _names(_LEADING, _R2JAGS, _JAGSUI),
    "jags2": _names(
        _LEADING, "n.iter n.burnin n.thin DIC jags.path working.directory clearWD refresh"
    ),
    "jags.parallel": _names(
        _LEADING, "n.iter n.burnin n.thin n.cluster DIC working.directory jags.seed digits",
        "RNGname jags.module export_obj_names envir",
    ),
    "jagsUI": _names(_LEADING, _JAGSUI),
    "jags.basic": _names(_LEADING, _JAGSUI, "save.model"),
    "autojags": _names(
        _LEADING, "n.adapt iter.increment n.burnin n.thin save.all.iter", _JAGSUI,
        "Rhat.limit max.iter",
    ),
    **RUNJAGS,
    **WINBUGS,
}  # fmt: skip
# R2OpenBUGS's bugs() has the number of iterations where R2WinBUGS's has the model.
OPENBUGS = _names("data inits parameters.to.save n.iter model.file n.chains", _OPENBUGS, _WINBUGS)
# Those that add monitors to the result of an earlier call.
SAMPLING = {
    **dict.fromkeys(("coda.samples", "jags.samples"), ("model", "variable.names")),
    "dic.samples": ("model",),
    **dict.fromkeys(
        ("extend.jags", "extend.JAGS", "autoextend.jags", "autoextend.JAGS"),
        ("runjags.object", "add.monitor"),
    ),
}
# A parameter without a role only says how long, where or how loudly JAGS runs.
ROLES = {
    **dict.fromkeys(("file", "model", "model.file", "modelFile", "runjags.object"), "model"),
    **dict.fromkeys(
        ("monitor", "parameters.to.save", "parametersToSave", "variable.names", "add.monitor"),
        "monitor",
    ),
    **dict.fromkeys(("data", "datalist"), "data"),
    **dict.fromkeys(("inits", "initlist"), "inits"),
    **dict.fromkeys(("n.chains", "numChains"), "chains"),
    "DIC": "dic",
    "working.directory": "folder",
    "mutate": "mutate",
}
PACKAGES = ("rjags", "R2jags", "jagsUI", "runjags", "R2WinBUGS", "R2OpenBUGS", "BRugs")


def by_role(function: str, arguments: Arguments) -> tuple[dict[str, Value], list[str]]:
    """The arguments that have a role, and the names of those that no package knows."""
    matched, strange = _match((FITTING | SAMPLING)[function], arguments)
    if function == "bugs" and isinstance(matched.get("model.file"), Numbers):
        matched, strange = _match(OPENBUGS, arguments)
    roles = {ROLES[name]: value for name, value in matched.items() if name in ROLES}
    for name, value in arguments:
        if name == "..." and isinstance(value, Unknown):
            roles.setdefault("data", value)
    return roles, strange


def _match(parameters: Sequence[str], arguments: Arguments) -> tuple[dict[str, Value], list[str]]:
    """As R does, but a short name goes to the first that fits, as two packages are merged here."""
    matched = {name: value for name, value in arguments if name and name in parameters}
    strange = []
    for name, value in arguments:
        if name and name not in parameters and name != "...":
            if fits := [p for p in parameters if p.startswith(name) and p not in matched]:
                matched[fits[0]] = value
            else:
                strange.append(name)
    free = [parameter for parameter in parameters if parameter not in matched]
    unnamed = [value for name, value in arguments if not name]
    return matched | dict(zip(free, unnamed, strict=False)), strange


def chain_parameter(function: str, parameters: Sequence[str]) -> str | None:
    """Which parameter of an inits function gets the chain's number, if any does."""
    if function in RUNJAGS:
        return next(iter(parameters), None)
    return "chain" if "chain" in parameters and function not in WINBUGS else None

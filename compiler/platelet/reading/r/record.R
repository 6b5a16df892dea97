# Runs a script with its fitting functions replaced by ones that write down their arguments.
# r_running.py wraps this in local(), after defining `plan`.

lines_of <- integer()  # for each recorded call, the line of its top-level statement
line <- 0L
arrays <- 0L
waiting <- FALSE       # the wanted model is in; only its monitors are still to come
beyond <- new.env()    # variables that depend on a fit which was never made

json_text <- function(x) {
  codes <- utf8ToInt(if (validUTF8(x)) x else iconv(x, "latin1", "UTF-8"))
  plain <- codes >= 32 & codes != 34 & codes != 92
  characters <- ifelse(plain, intToUtf8(codes, multiple = TRUE), sprintf("\\u%04x", codes))
  paste0('"', paste(characters, collapse = ""), '"')
}
json_list <- function(parts) paste0("[", paste(parts, collapse = ","), "]")
json_texts <- function(x) json_list(vapply(as.character(x)[!is.na(x)], json_text, ""))

json_value <- function(x, depth = 0) {
  if (is.null(x)) return("null")
  if (is.numeric(x) || is.logical(x) || is.factor(x)) {
    arrays <<- arrays + 1L
    writeBin(as.double(unclass(x)), file.path(plan$out, arrays), endian = "little")
    extents <- sprintf("%.0f", if (is.null(dim(x))) length(x) else dim(x))
    return(sprintf('{"numbers":"%d","dim":%s}', arrays, json_list(extents)))
  }
  if (is.data.frame(x) && all(vapply(x, function(v) is.numeric(v) || is.logical(v), NA)) && depth)
    return(json_value(as.matrix(x)))
  if (is.character(x)) return(sprintf('{"strings":%s}', json_texts(x)))
  if (is.list(x) && !inherits(x, "unfitted") && depth < 3) {
    keys <- if (is.null(names(x))) character(length(x)) else names(x)
    items <- vapply(x, json_value, "", depth = depth + 1)
    return(sprintf('{"names":%s,"items":%s}', json_texts(keys), json_list(items)))
  }
  sprintf('{"other":%s}', json_text(class(x)[1]))
}

save_json <- function(.file, ...) {
  fields <- c(...)
  text <- paste0("{", paste0('"', names(fields), '":', fields, collapse = ","), "}")
  writeLines(text, file.path(plan$out, .file), useBytes = TRUE)
}

finish <- function() quit(save = "no", status = 0, runLast = FALSE)

function_text <- function(model) {
  text <- paste(as.character(attr(model, "srcref")), collapse = "\n")
  text <- if (grepl("^function\\s*\\(\\s*\\)\\s*\\{", text)) sub("^[^{]*", "", text)
  else paste(deparse(if (identical(body(model)[[1]], as.name("{"))) body(model)
                     else call("{", body(model))), collapse = "\n")
  paste("model", gsub("%_%|;(?=\\s*[TIC]\\s*\\()", " ", text, perl = TRUE))
}

model_text <- function(model) {
  if (is.function(model)) return(function_text(model))
  if (is.character(model) && !any(grepl("{", model, fixed = TRUE, useBytes = TRUE))) {
    if (!file.exists(model[1])) stop("the model file ", model[1], " is not there")
    model <- readLines(model[1], warn = FALSE)
  } else if (inherits(model, "connection")) {
    model <- readLines(model, warn = FALSE)
  }
  if (!is.character(model)) stop("the model is neither a file, nor text, nor a function")
  paste(model, collapse = "\n")
}

# runjags takes data and inits as text in the dump format, too.
undumped <- function(x) {
  if (!is.character(x) || !length(x) || !all(grepl("<-", x, fixed = TRUE))) return(x)
  values <- new.env(parent = baseenv())
  eval(parse(text = x), values)
  as.list(values, all.names = TRUE)
}

for_each_chain <- function(f, chains) {
  lapply(seq_len(chains), function(chain) if (length(formals(f))) f(chain) else f())
}

# Which of the arguments, by number, R would give to each parameter.
positions <- function(parameters, count, given) {
  definition <- function() NULL
  formals(definition) <- sapply(c(parameters, "..."), function(name) NULL)
  numbers <- stats::setNames(as.list(seq_len(count)), given)
  matched <- as.list(match.call(definition, as.call(c(as.name("f"), numbers))))[-1]
  matched <- matched[names(matched) %in% parameters]
  stats::setNames(matched, plan$roles[names(matched)])
}

unfitted <- function(number = 0L) structure(list(), class = "unfitted", number = number)
no_result <- function(...) stop("this needs the result of a fit, and --run-r makes none")

recorder <- function(name) function(...) {
  caller <- parent.frame()
  given <- names(substitute(list(...)))[-1]
  at <- positions(plan$fitting[[name]], ...length(), given)
  take <- function(role) if (!is.null(at[[role]])) ...elt(at[[role]])
  if (name == "bugs" && is.numeric(take("model")))
    at <- positions(plan$openbugs, ...length(), given)
  if (name == "autojags" && is.null(at$model)) return(unfitted())
  if (waiting) finish()
  lines_of <<- c(lines_of, line)
  number <- length(lines_of)
  wanted <- (if (plan$line) sum(lines_of == plan$line) else number) == plan$number
  if (!wanted && plan$number) return(unfitted())

  model <- model_text(if (is.null(at$model)) "model.bug" else take("model"))
  words <- function(text) unique(unlist(regmatches(text, gregexpr("[A-Za-z][A-Za-z0-9._]*", text))))
  fetch <- function(names, from) {
    found <- mget(as.character(names), from, ifnotfound = list(NULL), inherits = TRUE)
    found[!vapply(found, is.null, NA)]
  }
  code <- iconv(model, "latin1", "ASCII", sub = " ")
  tagged <- function(tag) words(unlist(regmatches(code, gregexpr(paste0(tag, "[^#\n]*"), code))))
  chains <- take("chains")
  count <- if (is.numeric(chains) && isTRUE(chains >= 1)) chains else 4
  data <- take("data")
  data <- undumped(if (is.function(data)) data() else data)
  if (is.environment(data)) data <- mget(intersect(words(code), ls(data)), data)
  named <- is.character(data) || (is.list(data) && is.null(names(data)))
  variables <- fetch(c(if (named) unlist(data), setdiff(tagged("#data#"), "data")), caller)
  starts <- fetch(setdiff(tagged("#inits#"), "inits"), caller)
  starts <- lapply(starts, function(v) if (is.function(v)) for_each_chain(v, count) else v)
  inits <- tryCatch({
    inits <- take("inits")
    if (is.function(inits)) inits <- for_each_chain(inits, count)
    by_chain <- is.character(inits) || (is.list(inits) && is.null(names(inits)))
    if (by_chain) lapply(unname(inits), undumped) else inits
  }, error = function(problem) unfitted())
  save_json(
    sprintf("fit%06d.json", number), name = json_text(name), line = line,
    model = json_text(model), folder = json_text(getwd()), data = json_value(data),
    inits = json_value(inits), chains = json_value(chains), monitor = json_value(take("monitor")),
    variables = json_value(c(variables, starts))
  )
  if (wanted && name != "jags.model") finish()
  waiting <<- wanted
  unfitted(number)
}

sampler <- function(model, variable.names = NULL, ...) {
  number <- attr(model, "number")
  if (isTRUE(number > 0)) {
    name <- sprintf("monitor%06d-%06d.json", number, length(dir(plan$out)))
    save_json(name, monitor = json_value(variable.names))
    if (waiting) finish()
  }
  unfitted()
}

nothing <- function(...) invisible(TRUE)

# library() and require(): skip the packages that are replaced, and stay in front of the others.
loader <- function(real) function(package, ..., character.only = FALSE) {
  if (missing(package)) return(real(...))
  name <- if (character.only) package else as.character(substitute(package))
  on.exit(mask())
  if (!name %in% plan$packages) return(real(name, ..., character.only = TRUE))
  if (requireNamespace("coda", quietly = TRUE)) library("coda")
  invisible(TRUE)
}

qualified <- function(real) function(package, name) {
  package <- as.character(substitute(package))
  name <- as.character(substitute(name))
  replaced <- package %in% plan$packages || name %in% c("library", "require", "install.packages")
  if (replaced && name %in% names(replacements)) replacements[[name]]
  else do.call(real, list(package, name))
}

replacements <- c(
  sapply(names(plan$fitting), recorder),
  sapply(plan$sampling, function(name) sampler),
  sapply(c("load.module", "unload.module", "list.modules", "set.factory", "adapt", "testjags",
           "runjags.options", "load.runjagsmodule"), function(name) nothing),
  list(
    library = loader(library), require = loader(require),
    `::` = qualified(`::`), `:::` = qualified(`:::`),
    requireNamespace = function(package, ...)
      package %in% plan$packages || requireNamespace(package, ...),
    install.packages = function(pkgs, ...) {
      if (length(others <- setdiff(pkgs, plan$packages))) utils::install.packages(others, ...)
    },
    dic.samples = function(...) unfitted(),
    write.model = function(model, con = "model.bug", ...) writeLines(function_text(model), con),
    dump.format = function(namedlist, ...) namedlist
  )
)

mask <- function() {
  if ("platelet" %in% search()) detach("platelet")
  attach(replacements, name = "platelet", warn.conflicts = FALSE)
}

assigned <- function(code) {
  if (!is.call(code) || identical(code[[1]], as.name("function"))) return(character())
  sets <- is.name(code[[1]]) && as.character(code[[1]]) %in% c("<-", "=", "for")
  target <- if (sets) code[[2]]
  while (is.call(target)) target <- target[[2]]
  c(as.character(target), unlist(lapply(as.list(code), assigned)))
}

# On the way to a later model, a statement that fails for want of an earlier fit is passed over.
# What it would have set must not keep its old value, so reading that is an error from then on.
passable <- function(statement, fitted) {
  used <- all.names(statement)
  lasting <- c("source", "load", "assign", "<<-", "sink", "write", "writeLines", "setwd")
  writes <- "cat" %in% used && any(grepl("\\bfile = ", deparse(statement)))
  (fitted || any(used %in% ls(beyond, all.names = TRUE))) && !any(used %in% lasting) && !writes
}

fail <- function(problem) {
  if (!waiting) save_json("error.json", line = line, message = json_text(conditionMessage(problem)))
  finish()
}

for (generic in c("$", "[[", "[")) registerS3method(generic, "unfitted", no_result, baseenv())
registerS3method("print", "unfitted", nothing, baseenv())
registerS3method("update", "unfitted", function(object, ...) object, asNamespace("stats"))
options(keep.source = TRUE, device = function(...) grDevices::pdf(NULL))
mask()
script <- tryCatch(parse(plan$script, keep.source = TRUE, encoding = "UTF-8"), error = fail)
for (k in seq_along(script)) {
  line <- attr(script, "srcref")[[k]][1]
  before <- length(lines_of)
  saved <- length(dir(plan$out, "^fit"))
  problem <- tryCatch({ eval(script[[k]], globalenv()); NULL }, error = identity)
  fitted <- length(lines_of) > before
  if (!is.null(problem)) {
    unrecorded <- fitted && length(dir(plan$out, "^fit")) - saved < length(lines_of) - before
    due <- !plan$number || (if (plan$line) line == plan$line else length(lines_of) == plan$number)
    if ((unrecorded && due) || !passable(script[[k]], fitted)) fail(problem)
    for (name in assigned(script[[k]])) delayedAssign(name, no_result(), assign.env = globalenv())
  }
  if (fitted || any(all.names(script[[k]]) %in% ls(beyond, all.names = TRUE)))
    for (name in assigned(script[[k]])) beyond[[name]] <- TRUE
}
finish()

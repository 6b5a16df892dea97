# Replacements for the functions of the JAGS and BUGS packages, which write down their arguments.
# running.py wraps values.R, this file and drive.R in local(), after defining `plan`.

lines_of <- integer()  # for each recorded call, the line of its top-level statement
line <- 0L
waiting <- FALSE       # the wanted model is in; only its monitors are still to come
beyond <- new.env()    # variables that depend on a fit which was never made
written <- new.env()   # what bugs.data() and its like would have put in each file
absent <- character()  # folders of another machine, which setwd() could not enter

finish <- function() quit(save = "no", status = 0, runLast = FALSE)
unfitted <- function(number = 0L) structure(list(), class = "unfitted", number = number)
no_result <- function(...) stop("this needs the result of a fit, and --run-r makes none")
is_absent <- function(x) is.null(x) || identical(x, NA)

function_text <- function(model) {
  text <- paste(as.character(attr(model, "srcref")), collapse = "\n")
  text <- if (grepl("^function\\s*\\(\\s*\\)\\s*\\{", text)) sub("^[^{]*", "", text)
  else paste(deparse(if (identical(body(model)[[1]], as.name("{"))) body(model)
                     else call("{", body(model))), collapse = "\n")
  paste("model", gsub("%_%|;(?=\\s*[TIC]\\s*\\()", " ", text, perl = TRUE))
}

# NULL if the model is in a file that is not there.
model_text <- function(model, runjags) {
  if (is.function(model)) return(function_text(model))
  if (inherits(model, "connection")) model <- readLines(model, warn = FALSE)
  else if (!is.character(model)) stop("the model is neither a file, nor text, nor a function")
  else if (!any(grepl("{", model, fixed = TRUE, useBytes = TRUE))) {
    paths <- vapply(model, function(name) {
      names <- paste0(name, if (runjags) c("", ".txt", ".bug", ".R") else "")
      names[file.exists(names) & !dir.exists(names)][1]
    }, "")
    if (anyNA(paths)) return(NULL)
    model <- unlist(lapply(paths, readLines, warn = FALSE))
  }
  paste(model, collapse = "\n")
}

# runjags takes data and inits as text in the dump format, too.
dumped <- function(x) structure(x, class = "dumped")
undumped <- function(x) {
  if (!is.character(x) || !length(x) || !all(grepl("<-", x, fixed = TRUE))) return(x)
  values <- new.env(parent = baseenv())
  eval(parse(text = x), values)
  dumped(as.list(values, all.names = TRUE))
}

# runjags gives the chain's number to any one parameter, rjags and R2jags to one called chain,
# and the others never give it.
for_each_chain <- function(f, chains, name) {
  lapply(seq_len(chains), function(chain) {
    if (name %in% plan$runjags && length(formals(f))) f(chain)
    else if ("chain" %in% names(formals(f)) && !name %in% plan$winbugs) f(chain = chain)
    else f()
  })
}

# The number of the argument that has each role, as interfaces.by_role finds it.
positions <- function(parameters, count, given) {
  if (is.null(given)) given <- character(count)
  taken <- ifelse(given %in% parameters, given, NA)
  for (k in c(which(is.na(taken) & nzchar(given)), which(!nzchar(given)))) {
    free <- setdiff(parameters, taken)
    taken[k] <- free[startsWith(free, given[k])][1]
  }
  at <- which(taken %in% names(plan$roles))
  structure(as.list(at), names = unlist(plan$roles[taken[at]]),
            strange = given[is.na(taken) & nzchar(given)])
}

words <- function(text) unique(unlist(regmatches(text, gregexpr("[A-Za-z][A-Za-z0-9._]*", text))))
fetch <- function(names, from) {
  found <- mget(as.character(names), from, ifnotfound = list(NULL), inherits = TRUE)
  found[!vapply(found, is.null, NA)]
}
are_names <- function(x) is.character(x) || (is.list(x) && is.null(names(x)))
full_path <- function(name) file.path(normalizePath(dirname(name), mustWork = FALSE), basename(name))

# The content of those of `names` that are files, which may be gone when R has ended.
contents <- function(names) {
  names <- if (are_names(names)) as.character(Filter(is.character, names)) else character()
  found <- sapply(names[nchar(names) < 1000], simplify = FALSE, function(name) {
    if (!is.null(written[[full_path(name)]])) written[[full_path(name)]]
    else if (file.exists(name) && startsWith(full_path(name), normalizePath(tempdir())))
      readLines(name, warn = FALSE)
  })
  found[!vapply(found, is.null, NA)]
}

enter <- function(dir) {
  if (dir.exists(dir) || !grepl("^([/~\\\\]|[A-Za-z]:)", dir)) return(setwd(dir))
  absent <<- union(absent, dir)
  invisible(getwd())
}

# The variables that a model's text asks runjags to fetch, in its tags and its blocks.
runjags_variables <- function(code, data, caller, chains, name) {
  tagged <- function(tag) {
    pattern <- paste0("(?i)# *", tag, " *#\\K[^#\n]*")
    words(unlist(regmatches(code, gregexpr(pattern, code, perl = TRUE))))
  }
  blocks <- regmatches(code, gregexpr("(data|inits)\\s*\\{[^}]*", code))
  called <- function(v) if (!is.function(v)) v else if (length(formals(v))) v(1) else v()
  c(
    Filter(is.numeric, fetch(setdiff(words(unlist(blocks)), c(tagged("data"), "pi")), caller)),
    lapply(fetch(setdiff(tagged("data"), names(data)), caller), called),
    lapply(fetch(tagged("inits"), caller), function(v) {
      if (is.function(v)) for_each_chain(v, chains, name) else v
    })
  )
}

# `take` gives the argument that has a role. `open` says that later calls add to this one.
record <- function(name, take, caller, open, strange = character()) {
  if (waiting) finish()
  lines_of <<- c(lines_of, line)
  number <- length(lines_of)
  wanted <- (if (plan$line) sum(lines_of == plan$line) else number) == plan$number
  if (!wanted && plan$number) return(unfitted())

  if (is.character(folder <- take("folder"))) {
    home <- enter(folder)
    on.exit(setwd(home))
  }
  runjags <- name %in% plan$runjags
  model <- take("model")
  if (is.null(model)) model <- if (file.exists("model.bug")) "model.bug" else "model.txt"
  text <- model_text(model, runjags)
  code <- iconv(if (is.null(text)) "" else text, "latin1", "ASCII", sub = " ")
  chains <- take("chains")
  count <- if (is.numeric(chains) && isTRUE(chains >= 1)) chains else if (runjags) 2 else 4
  data <- take("data")
  data <- undumped(if (is.function(data)) data() else data)
  if (is.environment(data)) data <- mget(intersect(words(code), ls(data)), data)
  if (is.data.frame(data)) data <- as.list(data)
  if (name == "BRugsFit" && !are_names(data)) data <- as_brugs_codes(data)
  inits <- tryCatch({
    inits <- take("inits")
    if (is.function(inits)) {
      if (runjags) environment(inits) <- list2env(list(data = data), parent = environment(inits))
      inits <- for_each_chain(inits, count, name)
    }
    if (are_names(inits)) lapply(unname(inits), undumped) else inits
  }, error = function(problem) unfitted())
  variables <- c(
    fetch(if (are_names(data)) unlist(data), caller),
    if (runjags) runjags_variables(code, data, caller, count, name)
  )
  arguments <- list(
    model = if (is.null(text)) model, data = data, inits = inits, chains = chains,
    monitor = take("monitor"), dic = take("dic"), mutate = if (!is_absent(take("mutate"))) TRUE
  )
  save_json(
    sprintf("fit%06d.json", number), name = json_text(name), line = line,
    text = if (!is.null(text)) json_text(text), folder = json_text(getwd()),
    arguments = json_value(arguments), variables = json_value(variables),
    files = json_value(c(contents(data), contents(inits))), strange = json_texts(strange),
    absent = json_texts(absent)
  )
  if (wanted && !open) finish()
  waiting <<- wanted
  unfitted(number)
}

recorder <- function(name) function(...) {
  given <- names(substitute(list(...)))[-1]
  at <- positions(plan$fitting[[name]], ...length(), given)
  left_empty <- vapply(as.list(substitute(list(...)))[-1], identical, NA, quote(expr = ))
  take <- function(role) if (!is.null(at[[role]]) && !left_empty[at[[role]]]) ...elt(at[[role]])
  if (name == "bugs" && is.numeric(take("model")))
    at <- positions(plan$openbugs, ...length(), given)
  if (name == "autojags" && is.null(at$model)) return(unfitted())
  open <- name == "jags.model" || (plan$extended && name %in% plan$runjags)
  record(name, take, parent.frame(), open, attr(at, "strange"))
}

add_to <- function(fit, ...) {
  number <- attr(fit, "number")
  if (isTRUE(number > 0))
    save_json(sprintf("later%06d-%06d.json", number, length(dir(plan$out))), ...)
  invisible(fit)
}

sampler <- function(name) function(...) {
  at <- positions(plan$sampling[[name]], ...length(), names(substitute(list(...)))[-1])
  monitor <- if (name == "dic.samples") "dic" else if (!is.null(at$monitor)) ...elt(at$monitor)
  fit <- add_to(...elt(at$model), monitor = json_value(monitor))
  if (waiting && length(monitor) && name != "dic.samples") finish()
  fit
}

# R2WinBUGS and BRugs hand data and inits to BUGS in files, which are kept in `written` here.
put <- function(values, file, caller) {
  written[[full_path(file)]] <- if (are_names(values)) fetch(unlist(values), caller) else values
  invisible(file)
}
put_inits <- function(inits, files) {
  for (k in seq_along(files))
    if (!is.null(inits)) put(if (is.function(inits)) inits() else inits[[k]], files[k], NULL)
  invisible(files)
}
# BRugs numbers labels in the order in which they first appear, whatever a factor's levels are.
as_brugs_codes <- function(data) {
  lapply(data, function(x) if (is.character(x) || is.factor(x)) match(x, unique(x)) else x)
}

# BRugs builds a fit in steps. It is recorded when it is compiled, and later steps add to it.
brugs <- new.env()
brugs_steps <- list(
  modelCheck = function(fileName) {
    text <- model_text(fileName, FALSE)
    brugs$given <- list(model = if (is.null(text)) fileName else text)
    brugs$monitored <- FALSE
  },
  modelData = function(fileName = "data.txt") {
    for (file in fileName) {  # a later call may write the same file again
      kept <- contents(file)[[file]]
      if (is.list(kept)) file <- put(kept, tempfile(), NULL)
      brugs$given$data <- c(brugs$given$data, file)
    }
  },
  modelCompile = function(numChains = 1) {
    given <- c(brugs$given, list(chains = numChains, dic = FALSE))
    brugs$fit <- record("BRugsFit", function(role) given[[role]], parent.frame(), open = TRUE)
    brugs$inits <- list()
  },
  modelInits = function(fileName, chainNum = NULL) {
    if (is.null(chainNum)) chainNum <- length(brugs$inits) + seq_along(fileName)
    brugs$inits[chainNum] <- lapply(fileName, function(file) {
      if (is.list(kept <- contents(file)[[file]])) kept else file
    })
    add_to(brugs$fit, arguments = json_value(list(inits = brugs$inits)),
           files = json_value(contents(fileName)))
  },
  samplesSet = function(node) {
    brugs$monitored <- TRUE
    add_to(brugs$fit, monitor = json_value(node))
  },
  dicSet = function() add_to(brugs$fit, monitor = json_value("deviance")),
  modelUpdate = function(...) if (waiting && brugs$monitored) finish(),
  modelSetWD = enter,
  bugsData = function(data, fileName = file.path(tempdir(), "data.txt"), ...)
    put(if (are_names(data)) data else as_brugs_codes(data), fileName, parent.frame()),
  bugsInits = function(inits, numChains = 1, fileName = NULL, ...) {
    if (is.null(fileName)) fileName <- file.path(tempdir(), paste0("inits", 1:numChains, ".txt"))
    put_inits(inits, fileName)
  }
)
brugs_steps$summarySet <- brugs_steps$samplesSet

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

write_model <- function(model, con = "model.bug", ...) writeLines(function_text(model), con)

replacements <- c(
  sapply(names(plan$fitting), recorder),
  sapply(names(plan$sampling), sampler),
  brugs_steps,
  sapply(c("load.module", "unload.module", "list.modules", "set.factory", "adapt", "testjags",
           "findjags", "runjags.options", "load.runjagsmodule", "modelGenInits", "modelSetRN",
           "modelSetSeed", "modelPrecision", "modelDisable", "modelEnable", "modelSetAP",
           "modelSetIts", "modelSetOR", "samplesSetBeg", "samplesSetEnd", "samplesSetThin"),
         function(name) nothing),
  sapply(c("samplesStats", "samplesSample", "samplesHistory", "samplesDensity", "samplesCoda",
           "samplesBgr", "samplesAutoC", "summaryStats", "dicStats", "buildMCMC"),
         function(name) function(...) if (waiting) finish() else brugs$fit),
  list(
    library = loader(library), require = loader(require),
    `::` = qualified(`::`), `:::` = qualified(`:::`),
    requireNamespace = function(package, ...)
      package %in% plan$packages || requireNamespace(package, ...),
    install.packages = function(pkgs, ...) {
      if (length(others <- setdiff(pkgs, plan$packages))) utils::install.packages(others, ...)
    },
    setwd = enter,
    runjags.getOption = function(name)
      switch(name, method = "rjags", jagspath = "jags", modules = , factories = "", FALSE),
    write.model = write_model,
    writeModel = function(model, con = "model.txt", ...) write_model(model, con),
    dump.format = function(namedlist, ...) dumped(as.list(namedlist)),
    bugs.data = function(data, dir = getwd(), digits = 5, data.file = "data.txt") {
      put(data, file.path(dir, data.file), parent.frame())
      data.file
    },
    bugs.inits = function(inits, n.chains, digits, inits.files = paste0("inits", 1:n.chains, ".txt"))
      put_inits(inits, inits.files)
  )
)

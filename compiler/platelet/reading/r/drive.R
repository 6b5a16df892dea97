# Evaluates the script one statement at a time, with the replacements of record.R in front.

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
  message <- conditionMessage(problem)
  syntax <- regmatches(message, regexec("script\\.R:([0-9]+):[0-9]+: ([^\n]*)", message))[[1]]
  if (length(syntax)) {
    line <- as.integer(syntax[2])
    message <- syntax[3]
  }
  if (!waiting) save_json("error.json", line = line, message = json_text(message))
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

# R's values as JSON, with their numbers in binary files beside it.

arrays <- 0L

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
  if (is.list(x) && !inherits(x, "unfitted") && depth < 4) {
    keys <- if (is.null(names(x))) character(length(x)) else names(x)
    items <- vapply(x, json_value, "", depth = depth + 1)
    dumped <- if (inherits(x, "dumped")) ',"dumped":true' else ""
    return(sprintf('{"names":%s,"items":%s%s}', json_texts(keys), json_list(items), dumped))
  }
  sprintf('{"other":%s}', json_text(class(x)[1]))
}

save_json <- function(.file, ...) {
  fields <- c(...)
  text <- paste0("{", paste0('"', names(fields), '":', fields, collapse = ","), "}")
  writeLines(text, file.path(plan$out, .file), useBytes = TRUE)
}

# Each interaction between the first three factors and the last two, by two calls of loglin.
# Arguments: a file of doubles, with the first factor varying fastest; the five numbers of levels.
# Prints a line each: the seconds of three runs, the peak extra megabytes, and the sorted deviances.
arguments <- commandArgs(trailingOnly = TRUE)
counts <- array(readBin(arguments[1], "double", file.size(arguments[1]) / 8), as.integer(arguments[-1]))
sets <- unlist(lapply(2:5, function(size) combn(5, size, simplify = FALSE)), recursive = FALSE)
terms <- Filter(function(set) min(set) <= 3 && max(set) > 3, sets)

deviance <- function(kept) {
  margins <- c(list(1:3, 4:5), kept)
  is_inside <- function(one) sum(sapply(margins, function(other) all(one %in% other))) > 1
  loglin(counts, Filter(Negate(is_inside), margins), eps = 1e-6, iter = 1000, print = FALSE)$lrt
}
fall <- function(term) {
  others <- Filter(function(other) !all(term %in% other), terms)
  deviance(others) - deviance(c(others, list(term)))
}

before <- sum(gc(reset = TRUE)[, 2])
seconds <- numeric(3)
for (run in 1:3) seconds[run] <- system.time(falls <- sapply(terms, fall))[["elapsed"]]
usage <- gc()
cat(seconds, "\n", sum(usage[, ncol(usage)]) - before, "\n", format(-sort(-falls), digits = 17), "\n")

# RC(2) of a two-way table, or unidiff of a three-way one whose last factor makes the layers.
# Arguments: a file of doubles, with the first factor varying fastest; the numbers of levels.
# Prints a line each: the seconds of seven runs, the peak extra megabytes, and the least deviance.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- array(readBin(arguments[1], "double", file.size(arguments[1]) / 8), as.integer(arguments[-1]))
cells <- as.data.frame.table(counts)

# Eliminating the largest margin is gnm's quickest way.
fit <- function() {
  if (length(dim(counts)) == 2) {
    gnm(Freq ~ Var2 + instances(Mult(Var1, Var2), 2), eliminate = Var1,
        family = poisson, data = cells, verbose = FALSE)
  } else {
    gnm(Freq ~ Var3:Var2 + Mult(Exp(Var3), Var1:Var2), eliminate = Var3:Var1,
        family = poisson, data = cells, verbose = FALSE)
  }
}

set.seed(1)
invisible(fit())
before <- sum(gc(reset = TRUE)[, 2])
seconds <- deviances <- numeric(7)
for (run in 1:7) {
  Sys.sleep(0.15)  # As before each of the runs in Python.
  seconds[run] <- system.time(deviances[run] <- deviance(fit()))[["elapsed"]]
}
usage <- gc()
cat(seconds, "\n", sum(usage[, ncol(usage)]) - before, "\n", format(min(deviances), digits = 17), "\n")

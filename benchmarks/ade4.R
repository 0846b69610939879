# Internal CA in ade4. Arguments: a file of doubles by column, the two sides' band sizes, the axes.
# Prints a line each: the seconds of three runs, the peak extra megabytes, and the eigenvalues.
suppressMessages(library(ade4))
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- lapply(strsplit(arguments[2:3], ","), as.integer)
axes <- as.integer(arguments[4])
shape <- sapply(sizes, sum)
counts <- as.data.frame(matrix(readBin(arguments[1], "double", prod(shape)), shape[1], shape[2]))

before <- sum(gc(reset = TRUE)[, 2])
seconds <- numeric(3)
for (run in 1:3) {
  fit <- NULL
  seconds[run] <- system.time({
    fit <- witwit.coa(dudi.coa(counts, scannf = FALSE, nf = axes), sizes[[1]], sizes[[2]],
                      scannf = FALSE, nf = axes)
  })[["elapsed"]]
}
usage <- gc()
cat(seconds, "\n", sum(usage[, ncol(usage)]) - before, "\n",
    format(fit$eig[1:axes], digits = 17), "\n")

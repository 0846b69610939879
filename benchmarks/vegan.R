# Canonical CA and its test in vegan. Arguments: a file of doubles by column, the counts and then
# the predictors; the numbers of sites and of species; the number of permutations.
# Prints a line each: the seconds of three runs, the peak extra megabytes, and the eigenvalues.
suppressMessages(library(vegan))
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- as.integer(arguments[2:4])
values <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), sizes[1])
counts <- values[, 1:sizes[2]]
predictors <- as.data.frame(values[, -(1:sizes[2])])

before <- sum(gc(reset = TRUE)[, 2])
seconds <- numeric(3)
for (run in 1:3) {
  seconds[run] <- system.time({
    fit <- cca(counts ~ ., predictors)
    test <- anova(fit, permutations = sizes[3])
  })[["elapsed"]]
}
usage <- gc()
cat(seconds, "\n", sum(usage[, ncol(usage)]) - before, "\n", format(fit$CCA$eig, digits = 17), "\n")

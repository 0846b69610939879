# Detrended CA in vegan. Arguments: a file of doubles by column; the number of sites.
# Prints a line each: the seconds of three runs, the peak extra megabytes, and the decorana values.
suppressMessages(library(vegan))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), as.integer(arguments[2]))

before <- sum(gc(reset = TRUE)[, 2])
seconds <- numeric(3)
for (run in 1:3) seconds[run] <- system.time(fit <- decorana(counts))[["elapsed"]]
usage <- gc()
values <- if (is.null(fit$evals.decorana)) fit$evals else fit$evals.decorana
cat(seconds, "\n", sum(usage[, ncol(usage)]) - before, "\n", format(values, digits = 17), "\n")

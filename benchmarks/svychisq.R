# The Rao-Scott test of two factors in a stratified, clustered and weighted sample.
# Arguments: a file of doubles with the columns stratum, psu, a, b and w; the number of lines.
# Prints a line each: the seconds of two runs, the peak extra megabytes, and the p-value.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
size <- as.integer(arguments[2])
people <- as.data.frame(matrix(readBin(arguments[1], "double", 5 * size), size))
names(people) <- c("stratum", "psu", "a", "b", "w")
design <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = people)

before <- sum(gc(reset = TRUE)[, 2])
seconds <- numeric(2)
for (run in 1:2) seconds[run] <- system.time(test <- svychisq(~ a + b, design))[["elapsed"]]
usage <- gc()
cat(seconds, "\n", sum(usage[, ncol(usage)]) - before, "\n", test$p.value, "\n")

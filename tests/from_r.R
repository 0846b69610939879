# Prints the figures that tests/test_from_r.py holds.
# From the repository's root: Rscript tests/from_r.R

suppressMessages({
  library(ade4)
  library(ca)
  library(FactoMineR)
  library(factoextra)
  library(vegan)
})
pdf(NULL)

read <- function(name, ...) {
  read.csv(paste0("xca/datasets/", name, ".csv"), encoding = "UTF-8", stringsAsFactors = TRUE, ...)
}
first <- function(x) abs(as.matrix(x)[1, 2])
say <- function(name, ...) cat(name, ": ", toString(signif(unlist(list(...)), 10)), "\n", sep = "")

Y <- read("dune", row.names = 1)
env <- read("dune_sites", row.names = 1)
science <- read("science", row.names = 1)
science[] <- lapply(science, factor)
opinions <- science[1:4]

# Plain CA

coa <- dudi.coa(Y, scannf = FALSE)
aids <- inertia.dudi(coa, row.inertia = TRUE)
miner <- CA(Y, graph = FALSE)
simple <- ca(Y)
say("eigenvalue", coa$eig[2], miner$eig[2, 1], simple$sv[2]^2)
say("rows", first(coa$li), first(miner$row$coord), first(simple$rowcoord) * simple$sv[2])
say("columns", first(coa$co), first(miner$col$coord), first(simple$colcoord) * simple$sv[2])
say("standard", first(coa$l1), first(simple$rowcoord))
say("mass", coa$lw[1], miner$call$marge.row[1], simple$rowmass[1])
say("contribution", first(aids$row.abs) / 100, first(miner$row$contrib) / 100)
say("cos2", first(aids$row.rel) / 100, first(miner$row$cos2))
say("suprow", first(suprow(dudi.coa(Y[-1, ], scannf = FALSE), Y[1, ])$lisup),
    first(ca(Y, suprow = 1)$rowcoord))
say("supcol", first(supcol(dudi.coa(Y[-1], scannf = FALSE), Y[1])$cosup),
    first(ca(Y, supcol = 1)$colcoord))
say("subsetrow", first(ca(Y, subsetrow = 3:20)$rowcoord))

# vegan

whole <- cca(Y ~ moisture + thickness + management, env)
partial <- cca(Y ~ moisture + thickness + management + Condition(manure), env)
for (display in c("lc", "wa", "cn", "sp", "bp")) {
  say(display, sapply(1:3, function(k) first(scores(partial, display = display, scaling = k))))
}
say("coef", first(coef(partial)["moisture", , drop = FALSE]),
    first(coef(partial)["managementHF", , drop = FALSE]))
say("vif", vif.cca(partial)[c("moisture", "managementHF")])
say("unconstrained", partial$CA$eig[2],
    first(scores(partial, display = "sites", choices = 6:7, scaling = 1)))
say("by_axis", anova(partial, by = "axis", permutations = 9)[2, 1:3])

# With equal masses, permuting the table and permuting the predictors are the same test.
profiles <- Y[1:8, ] / rowSums(Y[1:8, ])
blocks <- how(blocks = droplevels(env$management[1:8]))
blocked <- suppressMessages(anova(cca(profiles ~ thickness, env[1:8, ]), permutations = blocks))
say("blocks", blocked[1, "Pr(>F)"])

data(mite, mite.env)
for (given in c("Substrate + Shrub + Topo", "Topo")) {
  terms <- as.formula(sprintf("mite ~ WatrCont + SubsDens + Condition(%s)", given))
  say("adjusted", RsquareAdj(cca(terms, mite.env), permutations = 9999))
}

new <- data.frame(moisture = 3, thickness = 5, management = "HF", manure = 2)
say("predict", first(predict(partial, new, type = "lc")))

crossed <- cca(Y ~ moisture * thickness, env)
say("crossed_coef", abs(coef(crossed)[c(1, 3), 2]))
say("crossed_vif", vif.cca(crossed)[1])
centred <- as.data.frame(scale(env[1:2], colSums(env[1:2] * weights(crossed)), FALSE))
say("centred_vif", vif.cca(cca(Y ~ moisture * thickness, centred))[1])
by_term <- anova(cca(Y ~ moisture * thickness + manure, env), by = "term", permutations = 9)
say("term_order", by_term["manure", "ChiSquare"])

beside <- function(model, ...) envfit(model, env, permutations = 0, ...)
level <- function(fitted, name) first(fitted$factors$centroids[name, , drop = FALSE])
say("centroid", sapply(1:3, function(k) level(beside(cca(Y), scaling = k), "managementBF")))
say("factor_r2", sapply(1:2, function(k) beside(cca(Y), scaling = k)$factors$r["management"]))
say("lm_r2", summary(lm(env$moisture ~ coa$li[[1]] + coa$li[[2]], weights = coa$lw))$r.squared)
say("number_r2", beside(cca(Y))$vectors$r)
say("arrows", abs(scores(beside(cca(Y)), "vectors")[, 2]))
on_lc <- beside(whole, display = "lc", scaling = 1)
say("envfit_lc", level(on_lc, "usehayfield"), on_lc$factors$r["use"])
say("envfit_default", level(beside(whole, scaling = 1), "usehaypastu"))

say("goodness", first(goodness(partial, display = "sites")), first(goodness(partial)))
map <- plot(partial)
say("map", first(map$sites), first(map$species))
data(dune.env)
say("ordered", cca(Y ~ Moisture + Manure, dune.env)$CCA$eig[2])

# ade4

say("bca", first(bca(coa, env$management, scannf = FALSE)$co))
data(ardeche)
insects <- dudi.coa(ardeche$tab, scannf = FALSE)
internal <- witwit.coa(insects, ardeche$row.blocks, ardeche$col.blocks, scannf = FALSE)
parts <- witwitsepan(internal, plot = FALSE)
say("witwitsepan", parts[["Eph/jul82"]][2], parts[["Tri/feb83"]][2])
predictors <- env[c("moisture", "thickness", "management")]
iv <- pcaiv(coa, predictors, scannf = FALSE)
say("pcaiv", sapply(unclass(iv)[c("li", "ls", "co", "cor")], first))
say("fa", first(iv$fa["moisture", , drop = FALSE]))
aids <- inertia.dudi(iv, row.inertia = TRUE, col.inertia = TRUE)
say("pcaiv_cos2", first(aids$row.rel) / 100, first(aids$col.rel) / 100)
rest <- pcaivortho(coa, predictors, scannf = FALSE)
say("pcaivortho", first(rest$li), first(rest$co))
say("acm", sapply(unclass(dudi.acm(opinions, scannf = FALSE))[c("li", "co", "cr")], first))

# Multiple CA

r2_of_a <- function(result) dimdesc(result, axes = 2)[[1]]$quali["A", "R2"]
multiple <- MCA(opinions, graph = FALSE)
say("eta2", first(multiple$var$eta2), r2_of_a(multiple))
weighted <- MCA(science[1:5], quali.sup = 5, row.w = as.numeric(science$edu), graph = FALSE)
say("row_w", sapply(weighted[c("ind", "var", "quali.sup")], function(x) first(x$coord)))
say("row_w_eta2", first(weighted$var$eta2), r2_of_a(weighted))
middle <- c(3, 8, 13, 18)
specific <- MCA(opinions, excl = middle, graph = FALSE)
say("excl", first(specific$ind$coord), first(specific$var$coord))
say("rates", specific$eig[1:3, "modified rates"])
say("excl_eta2", first(specific$var$eta2), r2_of_a(specific))
burt <- MCA(opinions, method = "Burt", graph = FALSE)
say("burt", first(burt$var$coord), first(mjca(opinions, lambda = "Burt")$colpcoord))
say("burt_ind", first(burt$ind$coord))
gaps <- opinions
gaps$A[1:30] <- NA
say("na", first(MCA(gaps, graph = FALSE)$ind$coord))
say("indicator", first(mjca(opinions, lambda = "indicator")$colpcoord))
say("mjca", first(mjca(opinions)$colpcoord))
subset <- mjca(opinions, lambda = "indicator", subsetcat = (1:20)[-middle])
say("subsetcat", first(subset$colpcoord), subset$sv[2]^2)
say("subsetcat_adjusted", mjca(opinions, subsetcat = (1:20)[-middle])$sv[2]^2)
say("mjca_supcol", first(mjca(science[1:5], supcol = 5, lambda = "indicator")$colpcoord[21:22, ]))

# Several tables, and other methods

mixed <- MFA(cbind(Y, env[1:4]), group = c(30, 2, 2), type = c("f", "s", "n"), graph = FALSE)
say("mfa", first(mixed$freq$coord), first(mixed$quanti.var$coord))
say("mfa_level", first(mixed$quali.var$coord["BF", , drop = FALSE]))
say("lg", mixed$group$Lg[1, 2], mixed$group$RV[1, 2], mixed$group$Lg[1, "MFA"])
tree <- HCPC(mixed, 4, consol = FALSE, graph = FALSE)
say("hcpc", as.integer(tree$data.clust[rownames(Y), "clust"]))
schools <- xtabs(count ~ department + shift + score, read("schools"))
say("loglin", loglin(schools, list(1:2, 2:3), print = FALSE)[c("lrt", "df")])
schools["Antioquia", "full day", ] <- 0
say("loglin_empty", loglin(schools, list(1:2, 2:3), print = FALSE)[c("lrt", "df")])

# Plots

for (map in c("rowprincipal", "rowgreen")) say(map, sapply(plot(simple, map = map), first))
biplot <- fviz_ca_biplot(miner, col.row = "cos2")
say("biplot", abs(biplot$data$y[1]), abs(layer_data(biplot, 5)$y[1]))
say("colour", biplot$data$cos2[1])
say("select", nrow(fviz_ca_biplot(miner, select.row = list(cos2 = 0.5))$data))
layers <- ggplot_build(fviz_mca_ind(multiple, habillage = science$sex, addEllipses = TRUE))$data
rims <- Filter(function(layer) nrow(layer) == 2 * 52, layers)[[1]]
# Each rim has 51 evenly spaced points and then its first again. Their spread gives its area.
areas <- sapply(split(rims, rims$group), function(rim) {
  2 * pi * sqrt(det(cov.wt(rim[1:51, c("x", "y")], method = "ML")$cov))
})
say("ellipses", sort(areas))
say("mca_cor", fviz_mca_var(multiple, choice = "mca.cor")$data$y[1])
say("eig", fviz_eig(miner)$data$eig[2])
say("contrib", max(fviz_contrib(miner, "row")$data$contrib))
dendrogram <- suppressWarnings(fviz_dend(HCPC(miner, 4, consol = FALSE, graph = FALSE)))
say("dend", max(layer_data(dendrogram)$y))

# Reading a survey

survey <- MCA(science, quali.sup = 5:7, graph = FALSE)
say("v.test", first(survey$quali.sup$v.test), dimdesc(survey, 1)[[1]]$quali["edu", "R2"])
cluster <- HCPC(survey, 3, consol = FALSE, graph = FALSE)$data.clust$clust
who <- catdes(data.frame(cluster, sex = science$sex, years = as.numeric(science$age)), 1, proba = 1)
say("catdes", who$quanti[[3]][1, c(2, 3, 1)], who$category[[3]]["sex=2", c("Mod/Cla", "v.test")])
rim <- coord.ellipse(data.frame(science$sex, survey$ind$coord[, 1:2]), bary = TRUE, npoint = 2001)$res
say("plotellipses", diff(range(rim[rim[, 1] == 1, 2])))

mixed <- FAMD(type.convert(env, as.is = FALSE), sup.var = 1, graph = FALSE)
say("FAMD", abs(c(mixed$quanti.var$coord["manure", 2], mixed$quali.var$coord["NM", 2])),
    mixed$var$coord["use", 2], first(mixed$quanti.sup$coord))

# The Hellinger RDA

say("rda", rda(decostand(Y, "hellinger") ~ thickness + management, env)$CCA$eig)

# Moving a table

counts <- xtabs(count ~ hair + eye, read("hair_eye"))[c("dark", "fair"), c("blue", "dark")]
write.csv(as.data.frame(counts))
write.ftable(ftable(counts))
write.csv(Y[1:3, c("Elymrepe", "Poatriv")])
write.csv(env[1:3, 1:3])

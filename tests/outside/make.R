# Writes rows.csv, glmnet.json and coxph.json: `Rscript make.R`, in this folder, with PCLASSO_DATA
# naming the folder of cgd.csv.gz. They are from glmnet 4.1-6 and survival 3.5-3.
suppressMessages(library(glmnet))
library(survival)
save_json <- function(x, file) {
  jsonlite::write_json(x, file, digits = 12, auto_unbox = TRUE, pretty = TRUE)
}
set.seed(2)
n <- 90
x <- (matrix(rnorm(n * 6), n) + rnorm(n) / 2) %*% diag(c(1, 1.5, 0.7, 1, 2, 0.8)) + 0.3
x <- round(x, 3)
colnames(x) <- paste0("x", 1:6)
eta <- drop(x %*% c(0.6, -0.4, 0.5, 0, 0.1, -0.3))
centre <- sample(c("north", "south", "west"), n, TRUE, c(0.5, 0.3, 0.2))
stop <- ceiling(8 * rexp(n, exp(eta) * c(north = 1, south = 2, west = 0.6)[centre]))
chances <- exp(cbind(eta, 0.4 - 0.8 * x[, 1] + 0.5 * x[, 4], 0.4 * x[, 5] - 0.5))
rows <- data.frame(
  x,
  outcome = round(1 + eta + rnorm(n), 3), success = rbinom(n, 1, plogis(1.5 * eta)),
  class = apply(chances, 1, function(p) sample(0:2, 1, prob = p)),
  start = floor(stop * runif(n)) * rbinom(n, 1, 0.6), stop, event = rbinom(n, 1, 0.7), centre,
  weight = sample(1:8, n, TRUE) / 4, offset = round(matrix(rnorm(3 * n), n) / 3, 3)
)
write.csv(rows, "rows.csv", row.names = FALSE, quote = FALSE)

glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-15, mxitnr = 1000)
lambdas <- 0.15 / 3^(0:4)
# glmnet rescales factors to a mean of 1, which these have already. None is 0, since a multinomial
# column with no penalty has no unique coefficients.
extras <- list(
  weights = rows$weight, penalty.factor = c(1, 0.5, 1.75, 0.25, 1, 1.5),
  lower.limits = c(-Inf, -0.2, -Inf, -Inf, 0, -Inf), upper.limits = c(0.3, Inf, Inf, Inf, Inf, 0)
)
intervals <- with(rows, Surv(start, stop, event))
responses <- list(
  multinomial = factor(rows$class), strata = stratifySurv(Surv(stop, rows$event), centre),
  intervals = intervals, strata_intervals = stratifySurv(intervals, centre)
)
paths <- list()
for (name in names(responses)) {
  for (variant in c("plain", "extras")) {
    cox <- name != "multinomial"
    offset <- if (cox) rows$offset.1 else as.matrix(rows[paste0("offset.", 1:3)])
    fit <- do.call(glmnet, c(
      list(x, responses[[name]], if (cox) "cox" else name, lambda = lambdas),
      thresh = 1e-20, maxit = 1e7, standardize = variant == "extras",
      if (variant == "extras") c(extras, list(offset = offset))
    ))
    paths[[paste(name, variant, sep = "_")]] <- if (cox) {
      list(lambdas = fit$lambda, coef = t(as.matrix(fit$beta)), intercept = 0 * fit$lambda)
    } else {
      coef <- aperm(simplify2array(lapply(fit$beta, as.matrix)), c(2, 3, 1))
      list(lambdas = fit$lambda, coef = coef, intercept = t(fit$a0))
    }
  }
}
save_json(paths, "glmnet.json")

# The coefficients, and the survival of each new row, in its own stratum, at these times.
summarise <- function(fit, new, times) {
  curve <- function(i) summary(survfit(fit, new[i, ]), times = times, extend = TRUE)$surv
  list(coef = unname(coef(fit)), times = times, survival = t(sapply(seq_len(nrow(new)), curve)))
}
exact <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100)
new_x <- round(matrix(rnorm(18), 3, dimnames = list(NULL, colnames(x))), 2)
new <- data.frame(new_x, centre = c("west", "north", "south"), offset.1 = c(0.2, -0.4, 0))
variants <- list(
  plain = NULL, weights = "weights", offset = "offset", strata = "strata", intervals = "intervals",
  everything = c("weights", "offset", "strata", "intervals")
)
cgd <- read.csv(file.path(Sys.getenv("PCLASSO_DATA"), "cgd.csv.gz"))
cgd <- transform(cgd, treated = 1 * (treat == "rIFN-g"), autosomal = 1 * (inherit == "autosomal"))
invented <- data.frame(
  treated = c(0, 1, 0), autosomal = c(0, 1, 1), age = c(10.5, 20.5, 4.5), steroids = c(0, 0, 1),
  hos.cat = c("US:NIH", "US:other", "Europe:Amsterdam")
)
fits <- list()
for (ties in c("breslow", "efron")) {
  for (name in names(variants)) {
    has <- function(option) option %in% variants[[name]]
    model <- reformulate(
      c(colnames(x), if (has("offset")) "offset(offset.1)", if (has("strata")) "strata(centre)"),
      if (has("intervals")) "Surv(start, stop, event)" else "Surv(stop, event)"
    )
    w <- if (has("weights")) rows$weight else rep(1, n)
    fit <- coxph(model, rows, w, ties = ties, control = exact, robust = FALSE)
    fits[[paste(ties, name, sep = "_")]] <- c(
      summarise(fit, new, c(0.5, 1, 2, 4.5, 9, 15)),
      list(X = new_x), if (has("strata")) list(strata = new$centre),
      if (has("offset")) list(offset = new$offset.1)
    )
  }
  fit <- coxph(
    Surv(tstart, tstop, status) ~ treated + autosomal + age + steroids + strata(hos.cat), cgd,
    ties = ties, control = exact
  )
  fits[[paste0(ties, "_cgd")]] <- c(
    summarise(fit, invented, c(50, 150, 250, 300)),
    list(X = as.matrix(invented[1:4]), strata = invented$hos.cat)
  )
}
save_json(fits, "coxph.json")

# Writes the CSV files beside it: `Rscript make.R`, in this folder. They are from glmnet 4.1-6.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)
set.seed(1)
n <- 60
x <- round(matrix(rnorm(n * 6), n) + rnorm(n) / 2, 3)
eta <- drop(x %*% c(0.6, -0.5, 0.4, 0, 0, -0.3))
rows <- data.frame(
  x,
  count = rpois(n, exp(eta)), time = ceiling(6 * rexp(n, exp(eta))), status = rbinom(n, 1, 0.7),
  weight = sample(1:8, n, TRUE) / 4, offset = round(rnorm(n) / 3, 3)
)
write.csv(rows, "rows.csv", row.names = FALSE)

# glmnet rescales factors to a mean of 1, which these have already.
extras <- list(
  weights = rows$weight, offset = rows$offset, penalty.factor = c(1, 0.5, 2, 0, 1, 1.5),
  lower.limits = c(-Inf, -0.2, -Inf, -Inf, 0, -Inf), upper.limits = c(0.3, Inf, Inf, Inf, Inf, 0)
)
responses <- list(poisson = rows$count, cox = as.matrix(rows[c("time", "status")]))
for (family in names(responses)) {
  for (variant in c("plain", "extras")) {
    fit <- do.call(glmnet, c(
      list(x, responses[[family]], family, lambda = 0.4 / 3^(0:5), thresh = 1e-20, maxit = 1e7),
      standardize = variant == "extras", if (variant == "extras") extras
    ))
    table <- cbind(
      lambda = fit$lambda, deviance_ratio = fit$dev.ratio,
      intercept = if (family == "cox") 0 else fit$a0, t(as.matrix(fit$beta))
    )
    write.csv(table, paste0(family, "_", variant, ".csv"), row.names = FALSE)
  }
}

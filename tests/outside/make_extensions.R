# Writes extensions.json from rows.csv: `Rscript make_extensions.R`, in this folder (glmnet 4.1-6).
suppressMessages(library(glmnet))
rows <- read.csv("rows.csv")
x <- as.matrix(rows[paste0("x", 1:6)])
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-15, mxitnr = 1000)
lambdas <- c(0.3, 0.2, 0.12, 0.06, 0.02)
common <- list(x = x, lambda = lambdas, thresh = 1e-20, maxit = 1e7, standardize = FALSE)

y <- cbind(rows$outcome, log(rows$stop), rows$class)
offset <- as.matrix(rows[paste0("offset.", 1:3)])
fit <- do.call(glmnet, c(common, list(y = y, family = "mgaussian", weights = rows$weight, offset = offset)))
found <- list(mgaussian = list(coef = lapply(unname(fit$beta), function(b) t(as.matrix(b)))))

responses <- list(gaussian = rows$outcome, binomial = rows$success, poisson = rows$start)
for (family in names(responses)) {
  y <- responses[[family]]
  scaled <- lambdas * c(gaussian = 1, binomial = 0.5, poisson = 10)[[family]]
  fit <- glmnet(x, y, family, lambda = scaled, thresh = 1e-20, maxit = 1e7, standardize = FALSE)
  fit <- relax.glmnet(fit, x = x, y = y, family = family, lambda = scaled, thresh = 1e-20, maxit = 1e7, standardize = FALSE)
  found[[paste0("relaxed_", family)]] <- list(lambdas = scaled, coef = t(as.matrix(fit$relaxed$beta)))
}
found$mgaussian$lambdas <- lambdas
jsonlite::write_json(found, "extensions.json", digits = 12, auto_unbox = TRUE)

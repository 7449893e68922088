# Writes elastic_net.json from rows.csv: `Rscript make_elastic_net.R`, in this folder.
suppressMessages(library(glmnet))
rows <- read.csv("rows.csv")
x <- as.matrix(rows[paste0("x", 1:6)])
glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-15, mxitnr = 1000)
responses <- list(
  gaussian = rows$outcome, binomial = rows$success, poisson = rows$start, multinomial = rows$class,
  cox = cbind(time = rows$stop, status = rows$event)
)
# glmnet rescales factors to a mean of 1, which these have already.
factors <- c(1, 0.5, 1.75, 0.25, 1, 1.5)
found <- list(version = as.character(packageVersion("glmnet")))
for (family in names(responses)) {
  lambdas <- c(0.6, 0.3, 0.1, 0.03) * (if (family == "poisson") 10 else 1)
  fit <- glmnet(
    x, responses[[family]], family, alpha = 0.3, lambda = lambdas, weights = rows$weight,
    penalty.factor = factors, thresh = 1e-20, maxit = 1e7
  )
  dense <- function(b) unname(t(as.matrix(b)))
  coef <- if (family == "multinomial") lapply(unname(fit$beta), dense) else dense(fit$beta)
  found[[family]] <- list(lambdas = lambdas, coef = coef)
}
fit <- glmnet(x, rows$success, "binomial", alpha = 0.3, dfmax = 3, nlambda = 30, thresh = 1e-20)
found$dfmax <- list(lambdas = fit$lambda, df = fit$df)
jsonlite::write_json(found, "elastic_net.json", digits = 12, auto_unbox = TRUE)

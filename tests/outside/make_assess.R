# Writes assess.json from rows.csv: `Rscript make_assess.R`, in this folder.
# The lasso is fitted to the first 50 rows, and assessed on the others.
suppressMessages(library(glmnet))
rows <- read.csv("rows.csv")
x <- as.matrix(rows[paste0("x", 1:6)])
glmnet.control(epsnr = 1e-15, mxitnr = 1000)
responses <- list(
  gaussian = cbind(rows$outcome), binomial = cbind(rows$success), poisson = cbind(rows$start),
  cox = cbind(time = rows$stop, status = rows$event)
)
old <- 1:50
offset <- rows$offset.1
found <- list(version = as.character(packageVersion("glmnet")))
for (family in names(responses)) {
  y <- responses[[family]]
  fit <- glmnet(
    x[old, ], y[old, ], family, lambda = 0.02, offset = offset[old], standardize = FALSE,
    thresh = 1e-20, maxit = 1e7
  )
  scores <- assess.glmnet(fit, x[-old, ], y[-old, ], newoffset = offset[-old])
  found[[family]] <- switch(
    family,
    gaussian = list(deviance = scores$mse[[1]]),
    binomial = list(deviance = scores$deviance[[1]], auc = scores$auc[[1]]),
    poisson = list(deviance = scores$deviance[[1]]),
    cox = list(deviance = scores$deviance[[1]] / nrow(x[-old, ]), concordance = scores$C[[1]])
  )
  if (family == "cox") {
    predictor <- drop(x[-old, ] %*% as.vector(fit$beta))
    shift <- offset[-old]
    outcome <- survival::Surv(y[-old, 1], y[-old, 2])
    plain <- survival::coxph(outcome ~ predictor + offset(shift), ties = "breslow", robust = TRUE)
    found$cox[["calibration slope"]] <- coef(plain)[[1]]
    found$robust_error_of_cox_slope <- sqrt(plain$var[[1]])
  }
}
writeLines(jsonlite::toJSON(found, digits = 12, auto_unbox = TRUE), "assess.json")

# Time glmnet on the problem in the folder given. peers.py writes the input and reads the output.
suppressMessages(library(glmnet))
folder <- commandArgs(TRUE)[1]
read <- function(name) {
  file <- file.path(folder, name)
  readBin(file, "double", file.size(file) / 8)
}
job <- as.list(read.dcf(file.path(folder, "job"))[1, ])
shape <- read("shape")
x <- if (job$sparse == "True") {
  Matrix::sparseMatrix(i = read("rows") + 1, p = read("starts"), x = read("x"), dims = shape)
} else {
  matrix(read("x"), shape[1])
}
y <- read("y")
if (job$family == "multinomial") y <- factor(y)
if (job$family == "mgaussian") y <- matrix(y, shape[1])
if (job$family == "cox") {
  y <- do.call(survival::Surv, unname(as.list(data.frame(matrix(y, shape[1])))))
  if (file.exists(file.path(folder, "strata"))) y <- stratifySurv(y, read("strata"))
}
glmnet.control(fdev = 0, devmax = 1)
arguments <- list(
  x = quote(x), y = quote(y), family = job$family, lambda = read("lambdas"),
  standardize = job$standardize == "True"
)
if (job$tol != "None") arguments <- c(arguments, thresh = as.numeric(job$tol), maxit = 1e7)
solve <- if (job$cv == "True") "cv.glmnet" else "glmnet"
invisible(glmnet(matrix(rnorm(40), 10), rnorm(10))) # loads the libraries
seconds <- numeric(0)
repeats <- 1
while (length(seconds) < repeats) {
  invisible(gc())
  start <- Sys.time()
  fit <- do.call(solve, arguments)
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
  if (seconds[1] <= as.numeric(job$long)) repeats <- if (seconds[1] > as.numeric(job$brief)) 3 else 9
}
if (job$cv == "True") fit <- fit$glmnet.fit
beta <- if (is.list(fit$beta)) do.call(rbind, fit$beta) else fit$beta
writeBin(seconds, file.path(folder, "seconds"))
writeBin(as.vector(as.matrix(beta)), file.path(folder, "coef"))
writeBin(if (is.null(fit$a0)) 0 * fit$lambda else as.vector(fit$a0), file.path(folder, "intercept"))

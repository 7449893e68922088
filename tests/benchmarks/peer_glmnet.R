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
if (job$family == "cox") y <- matrix(y, ncol = 2, dimnames = list(NULL, c("time", "status")))
glmnet.control(fdev = 0, devmax = 1)
arguments <- list(
  x = quote(x), y = quote(y), family = job$family, lambda = read("lambdas"),
  standardize = job$standardize == "True"
)
if (job$tol != "None") arguments <- c(arguments, thresh = as.numeric(job$tol), maxit = 1e7)
solve <- if (job$cv == "True") "cv.glmnet" else "glmnet"
invisible(glmnet(matrix(rnorm(40), 10), rnorm(10))) # loads the libraries
seconds <- numeric(as.integer(job$repeats))
for (i in seq_along(seconds)) {
  invisible(gc())
  start <- Sys.time()
  fit <- do.call(solve, arguments)
  seconds[i] <- as.numeric(Sys.time() - start, units = "secs")
}
if (job$cv == "True") fit <- fit$glmnet.fit
writeBin(seconds, file.path(folder, "seconds"))
writeBin(as.vector(as.matrix(fit$beta)), file.path(folder, "coef"))
writeBin(if (is.null(fit$a0)) 0 * fit$lambda else unname(fit$a0), file.path(folder, "intercept"))

# limma's camera, for pathways.py. Usage: Rscript camera.R DATA.csv SETS.tsv
# DATA has the columns y and subject, and then the genes. SETS has a row for each set and gene.
files <- commandArgs(trailingOnly = TRUE)
data <- read.csv(files[1], check.names = FALSE)
sets <- read.delim(files[2], colClasses = "character", quote = "")
expression <- t(as.matrix(data[-(1:2)]))
index <- limma::ids2indices(split(sets$gene, sets$set), rownames(expression))
paired <- anyDuplicated(data$subject) > 0
design <- if (paired) model.matrix(~ factor(subject) + y, data) else model.matrix(~y, data)
result <- limma::camera(expression, index, design, contrast = ncol(design))
writeLines(rownames(result)[result$FDR <= 0.05])
